"""The choice of where to sample next."""
