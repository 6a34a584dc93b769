"""Categorical and Gaussian simulation in the toolbox, with transition probabilities and summaries."""
