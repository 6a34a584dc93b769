"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .importlas import ImportLasAlgorithm
from .layerkriging import LayerKrigingAlgorithm

ALGORITHMS = [ImportLasAlgorithm, LayerKrigingAlgorithm]
