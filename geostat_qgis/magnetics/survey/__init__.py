"""A survey's readings and lines, and their cleaning."""
