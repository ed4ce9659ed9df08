SELECT ab.x, bc.x, ca.x
FROM edge ab JOIN edge bc ON ab.y = bc.x JOIN edge ca ON bc.y = ca.x AND ca.y = ab.x
