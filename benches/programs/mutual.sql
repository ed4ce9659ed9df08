WITH RECURSIVE walk(x, y, odd) AS (
  SELECT x, y, true FROM edge
  UNION SELECT edge.x, walk.y, NOT walk.odd FROM edge JOIN walk ON edge.y = walk.x
)
SELECT x, y FROM walk WHERE odd
