"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .groundwaterflow import GroundwaterFlowAlgorithm
from .historymatching import HistoryMatchingAlgorithm

ALGORITHMS = [GroundwaterFlowAlgorithm, HistoryMatchingAlgorithm]
