"""One module for each algorithm: declare, read, call, write."""

from .cokriging import CokrigingAlgorithm
from .importlas import ImportLasAlgorithm
from .indicatorkriging import IndicatorKrigingAlgorithm
from .kriging import KrigingAlgorithm
from .layerkriging import LayerKrigingAlgorithm
from .sampledata import SampleDataAlgorithm
from .variogram import VariogramAlgorithm

ALGORITHMS = (
    CokrigingAlgorithm,
    ImportLasAlgorithm,
    IndicatorKrigingAlgorithm,
    KrigingAlgorithm,
    LayerKrigingAlgorithm,
    SampleDataAlgorithm,
    VariogramAlgorithm,
)
