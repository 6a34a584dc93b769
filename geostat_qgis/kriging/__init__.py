"""Kriging: one set of equations, solved with all samples or with each target's neighbours."""
