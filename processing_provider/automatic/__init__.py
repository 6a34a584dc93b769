"""The automatic map, and the design of a survey."""
