"""Variogram models, their estimation from samples, and their files."""
