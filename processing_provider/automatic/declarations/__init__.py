"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .automaticmap import AutomaticMapAlgorithm
from .classmap import ClassMapAlgorithm
from .managementzones import ManagementZonesAlgorithm
from .samplingdesign import SamplingDesignAlgorithm

ALGORITHMS = [
    AutomaticMapAlgorithm,
    ClassMapAlgorithm,
    SamplingDesignAlgorithm,
    ManagementZonesAlgorithm,
]
