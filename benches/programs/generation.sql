WITH RECURSIVE sg(x, y) AS (
  SELECT a.y, b.y FROM edge a JOIN edge b ON a.x = b.x AND a.y <> b.y
  UNION SELECT a.y, b.y FROM sg JOIN edge a ON a.x = sg.x JOIN edge b ON b.x = sg.y
)
SELECT x, y FROM sg
