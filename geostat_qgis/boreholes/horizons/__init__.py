"""Horizons: from the tops of units in holes to a stack of surfaces that never cross."""
