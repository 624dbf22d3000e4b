"""Streets and trips: from OSMnx graphs and trip files to the arrays that the engine reads."""
