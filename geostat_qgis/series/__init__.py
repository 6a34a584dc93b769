"""Stations that are read again and again: a map for every time, and their records completed."""
