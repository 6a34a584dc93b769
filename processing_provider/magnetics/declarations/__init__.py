"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .edgemaps import EdgeMapsAlgorithm
from .eulerdepths import EulerDepthsAlgorithm
from .mainfield import MainFieldAlgorithm
from .reducetopole import ReduceToPoleAlgorithm
from .splinederivatives import SplineDerivativesAlgorithm
from .upwardcontinuation import UpwardContinuationAlgorithm

ALGORITHMS = [
    EdgeMapsAlgorithm,
    EulerDepthsAlgorithm,
    MainFieldAlgorithm,
    ReduceToPoleAlgorithm,
    SplineDerivativesAlgorithm,
    UpwardContinuationAlgorithm,
]
