"""Markov chains of classes, and the simulations that follow them."""
