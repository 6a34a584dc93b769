"""Realizations on a grid: of classes by Markov chains or indicators, and of Gaussian fields."""
