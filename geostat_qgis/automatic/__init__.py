"""The automatic map, a stack of kriging and a forest over covariates, and the choice of where to sample next."""
