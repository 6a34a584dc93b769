"""The choice of the samples that take part in each estimate."""
