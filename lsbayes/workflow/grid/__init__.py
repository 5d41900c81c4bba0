"""One model fitted to every cell of a cube, with maps of what was found."""
