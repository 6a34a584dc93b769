"""Sums over zones in each realization, and the intervals that they give."""
