"""The family's algorithms as the toolbox lists them, with their parameters and help."""

from .importtable import ImportTableAlgorithm
from .sampledata import SampleDataAlgorithm

ALGORITHMS = [ImportTableAlgorithm, SampleDataAlgorithm]
