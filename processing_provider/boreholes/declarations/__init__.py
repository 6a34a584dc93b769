"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .exportvolume import ExportVolumeAlgorithm
from .horizons import HorizonsAlgorithm
from .importboreholes import ImportBoreholesAlgorithm
from .importlas import ImportLasAlgorithm
from .kriging3d import Kriging3dAlgorithm
from .layerkriging import LayerKrigingAlgorithm
from .section import SectionAlgorithm

ALGORITHMS = [
    ExportVolumeAlgorithm,
    HorizonsAlgorithm,
    ImportBoreholesAlgorithm,
    ImportLasAlgorithm,
    Kriging3dAlgorithm,
    LayerKrigingAlgorithm,
    SectionAlgorithm,
]
