"""One module for each algorithm: declare, read, call, write."""

from .cokriging import CokrigingAlgorithm
from .directsampling import DirectSamplingAlgorithm
from .gaussiansimulation import GaussianSimulationAlgorithm
from .gcmc import GcmcAlgorithm
from .importlas import ImportLasAlgorithm
from .indicatorkriging import IndicatorKrigingAlgorithm
from .indicatorsimulation import IndicatorSimulationAlgorithm
from .kriging import KrigingAlgorithm
from .layerkriging import LayerKrigingAlgorithm
from .sampledata import SampleDataAlgorithm
from .summarizerealizations import SummarizeRealizationsAlgorithm
from .transitionprobabilities import TransitionProbabilitiesAlgorithm
from .variogram import VariogramAlgorithm

ALGORITHMS = (
    CokrigingAlgorithm,
    DirectSamplingAlgorithm,
    GaussianSimulationAlgorithm,
    GcmcAlgorithm,
    ImportLasAlgorithm,
    IndicatorKrigingAlgorithm,
    IndicatorSimulationAlgorithm,
    KrigingAlgorithm,
    LayerKrigingAlgorithm,
    SampleDataAlgorithm,
    SummarizeRealizationsAlgorithm,
    TransitionProbabilitiesAlgorithm,
    VariogramAlgorithm,
)
