"""Output rasters and features, written from arrays."""
