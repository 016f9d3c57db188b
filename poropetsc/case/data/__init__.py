"""Values that a case gives as data, in a file or inline: time tables and grids."""
