"""The parameters and outputs that every estimator of values has."""
