"""Groundwater flow and history matching in the toolbox."""
