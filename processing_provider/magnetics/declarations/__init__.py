"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .edgemaps import EdgeMapsAlgorithm
from .reducetopole import ReduceToPoleAlgorithm
from .splinederivatives import SplineDerivativesAlgorithm
from .upwardcontinuation import UpwardContinuationAlgorithm

ALGORITHMS = [EdgeMapsAlgorithm, ReduceToPoleAlgorithm, SplineDerivativesAlgorithm, UpwardContinuationAlgorithm]
