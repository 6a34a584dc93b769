"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .automaticmap import AutomaticMapAlgorithm
from .managementzones import ManagementZonesAlgorithm
from .samplingdesign import SamplingDesignAlgorithm

ALGORITHMS = [AutomaticMapAlgorithm, SamplingDesignAlgorithm, ManagementZonesAlgorithm]
