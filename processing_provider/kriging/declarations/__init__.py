"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .cokriging import CokrigingAlgorithm
from .indicatorkriging import IndicatorKrigingAlgorithm
from .kriging import KrigingAlgorithm
from .variogram import VariogramAlgorithm

ALGORITHMS = [CokrigingAlgorithm, IndicatorKrigingAlgorithm, KrigingAlgorithm, VariogramAlgorithm]
