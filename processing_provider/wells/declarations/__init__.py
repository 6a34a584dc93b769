"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .importlas import ImportLasAlgorithm
from .kriging3d import Kriging3dAlgorithm
from .layerkriging import LayerKrigingAlgorithm

ALGORITHMS = [ImportLasAlgorithm, Kriging3dAlgorithm, LayerKrigingAlgorithm]
