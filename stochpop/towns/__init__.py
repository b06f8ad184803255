"""Towns: places inside a region, whose draws share out those of that parent."""
