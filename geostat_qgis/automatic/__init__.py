"""The automatic map, which stacks kriging and a forest, and the choice of where to sample next."""
