"""Simulation of classes and values in the toolbox, with transition probabilities and summaries."""
