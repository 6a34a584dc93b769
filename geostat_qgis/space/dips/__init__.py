"""The attitude of beds: the space in which they lie level, and its fit to holes."""
