"""Stations that are read again and again."""
