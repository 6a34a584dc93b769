"""Magnetic gridding, filters and edge maps in the toolbox."""
