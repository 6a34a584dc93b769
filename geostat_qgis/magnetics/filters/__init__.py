"""Filters of a gridded field, and the edges and depths that they give."""
