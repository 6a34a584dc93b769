"""Places and shapes: geometry in the plane and on the globe, grids, volumes and holes."""
