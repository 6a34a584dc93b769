"""One module for each algorithm: declare, read, call, write."""

from .cokriging import CokrigingAlgorithm
from .directsampling import DirectSamplingAlgorithm
from .edgemaps import EdgeMapsAlgorithm
from .gaussiansimulation import GaussianSimulationAlgorithm
from .gcmc import GcmcAlgorithm
from .groundwaterflow import GroundwaterFlowAlgorithm
from .historymatching import HistoryMatchingAlgorithm
from .importlas import ImportLasAlgorithm
from .indicatorkriging import IndicatorKrigingAlgorithm
from .indicatorsimulation import IndicatorSimulationAlgorithm
from .kriging import KrigingAlgorithm
from .layerkriging import LayerKrigingAlgorithm
from .reducetopole import ReduceToPoleAlgorithm
from .sampledata import SampleDataAlgorithm
from .splinederivatives import SplineDerivativesAlgorithm
from .summarizerealizations import SummarizeRealizationsAlgorithm
from .transitionprobabilities import TransitionProbabilitiesAlgorithm
from .upwardcontinuation import UpwardContinuationAlgorithm
from .variogram import VariogramAlgorithm

ALGORITHMS = (
    CokrigingAlgorithm,
    DirectSamplingAlgorithm,
    EdgeMapsAlgorithm,
    GaussianSimulationAlgorithm,
    GcmcAlgorithm,
    GroundwaterFlowAlgorithm,
    HistoryMatchingAlgorithm,
    ImportLasAlgorithm,
    IndicatorKrigingAlgorithm,
    IndicatorSimulationAlgorithm,
    KrigingAlgorithm,
    LayerKrigingAlgorithm,
    ReduceToPoleAlgorithm,
    SampleDataAlgorithm,
    SplineDerivativesAlgorithm,
    SummarizeRealizationsAlgorithm,
    TransitionProbabilitiesAlgorithm,
    UpwardContinuationAlgorithm,
    VariogramAlgorithm,
)
