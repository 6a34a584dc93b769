"""Geostatistics on arrays, with numpy and scipy alone.

The names below are the public interface, described in docs/python.md. All else may change.
"""

from .errors import InputError
from .groundwater.custom import match_history
from .kriging.fitting import fit_kriging
from .kriging.search import Search
from .variogram.empirical import Lags
from .variogram.fitting import fit_variogram
from .variogram.model import Structure, Variogram
from .variogram.options import FitOptions
from .variogram.storage import VariogramFile

__all__ = [
    "FitOptions",
    "InputError",
    "Lags",
    "Search",
    "Structure",
    "Variogram",
    "VariogramFile",
    "fit_kriging",
    "fit_variogram",
    "match_history",
]
