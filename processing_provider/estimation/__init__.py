"""The output stage that every estimator shares: from its distribution to its outputs."""
