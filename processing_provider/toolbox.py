"""One module for each algorithm: declare, read, call, write."""

from .data.sampledata import SampleDataAlgorithm
from .groundwater.groundwaterflow import GroundwaterFlowAlgorithm
from .groundwater.historymatching import HistoryMatchingAlgorithm
from .kriging.cokriging import CokrigingAlgorithm
from .kriging.indicatorkriging import IndicatorKrigingAlgorithm
from .kriging.kriging import KrigingAlgorithm
from .kriging.variogram import VariogramAlgorithm
from .magnetics.edgemaps import EdgeMapsAlgorithm
from .magnetics.reducetopole import ReduceToPoleAlgorithm
from .magnetics.splinederivatives import SplineDerivativesAlgorithm
from .magnetics.upwardcontinuation import UpwardContinuationAlgorithm
from .sampling.directsampling import DirectSamplingAlgorithm
from .simulation.gaussiansimulation import GaussianSimulationAlgorithm
from .simulation.gcmc import GcmcAlgorithm
from .simulation.indicatorsimulation import IndicatorSimulationAlgorithm
from .simulation.summarizerealizations import SummarizeRealizationsAlgorithm
from .simulation.transitionprobabilities import TransitionProbabilitiesAlgorithm
from .wells.importlas import ImportLasAlgorithm
from .wells.layerkriging import LayerKrigingAlgorithm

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
