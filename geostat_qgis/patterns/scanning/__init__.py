"""The search of a training image for the pattern around a cell."""
