"""Groundwater flow in a plane, and the conductivities that match its records."""
