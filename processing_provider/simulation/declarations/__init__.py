"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .gaussiansimulation import GaussianSimulationAlgorithm
from .gcmc import GcmcAlgorithm
from .gcmc3d import Gcmc3dAlgorithm
from .indicatorsimulation import IndicatorSimulationAlgorithm
from .summarizerealizations import SummarizeRealizationsAlgorithm
from .transitionprobabilities import TransitionProbabilitiesAlgorithm
from .zonetotals import ZoneTotalsAlgorithm

ALGORITHMS = [
    GaussianSimulationAlgorithm,
    GcmcAlgorithm,
    Gcmc3dAlgorithm,
    IndicatorSimulationAlgorithm,
    SummarizeRealizationsAlgorithm,
    TransitionProbabilitiesAlgorithm,
    ZoneTotalsAlgorithm,
]
