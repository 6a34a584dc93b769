"""Measured values: samples, their screening, transforms, bounds and trends."""
