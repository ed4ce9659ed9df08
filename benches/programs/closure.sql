WITH RECURSIVE tc(x, y) AS (
  SELECT x, y FROM edge
  UNION SELECT edge.x, tc.y FROM edge JOIN tc ON edge.y = tc.x
)
SELECT x, y FROM tc
