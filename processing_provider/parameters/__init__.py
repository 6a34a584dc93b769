"""The parameter sets that algorithms share, each declared and read in one place."""
