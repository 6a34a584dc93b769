"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .timeseries import TimeSeriesAlgorithm

ALGORITHMS = [TimeSeriesAlgorithm]
