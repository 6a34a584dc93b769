"""Gaussian simulation of continuous values."""
