WITH RECURSIVE reach(x) AS (
  SELECT y FROM edge WHERE x = 0
  UNION SELECT edge.y FROM reach JOIN edge ON edge.x = reach.x
)
SELECT x FROM reach
