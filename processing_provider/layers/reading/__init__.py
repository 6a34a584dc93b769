"""Input points, rasters and masks, read into arrays."""
