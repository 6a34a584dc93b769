"""Geostatistics on arrays, with numpy and scipy alone.

The names below are the public interface, described in docs/python.md. All else may change.
Each is imported on its first use, because QGIS imports this package at every start.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .automatic.automatic import fit_automatic_map as fit_automatic_map
    from .automatic.classes.class_map import fit_class_map as fit_class_map
    from .automatic.sampling.design import plan_samples as plan_samples
    from .errors import InputError as InputError
    from .groundwater.inversion.custom import match_history as match_history
    from .kriging.cokriging_fit import fit_cokriging as fit_cokriging
    from .kriging.fitting import fit_kriging as fit_kriging
    from .kriging.search.options import Search as Search
    from .magnetics.model import fit_magnetic_spline as fit_magnetic_spline
    from .series.fitting import fit_time_series as fit_time_series
    from .simulation.gaussian.model import fit_gaussian_simulation as fit_gaussian_simulation
    from .simulation.markov.model import fit_gcmc as fit_gcmc
    from .variogram.empirical import Lags as Lags
    from .variogram.fits.fitting import fit_variogram as fit_variogram
    from .variogram.measured import empirical_variogram as empirical_variogram
    from .variogram.model import Structure as Structure, Variogram as Variogram
    from .variogram.options import FitOptions as FitOptions
    from .variogram.storage import VariogramFile as VariogramFile

_HOMES = {
    "FitOptions": "variogram.options",
    "InputError": "errors",
    "Lags": "variogram.empirical",
    "Search": "kriging.search.options",
    "Structure": "variogram.model",
    "Variogram": "variogram.model",
    "VariogramFile": "variogram.storage",
    "empirical_variogram": "variogram.measured",
    "fit_automatic_map": "automatic.automatic",
    "fit_class_map": "automatic.classes.class_map",
    "fit_cokriging": "kriging.cokriging_fit",
    "fit_gaussian_simulation": "simulation.gaussian.model",
    "fit_gcmc": "simulation.markov.model",
    "fit_kriging": "kriging.fitting",
    "fit_magnetic_spline": "magnetics.model",
    "fit_time_series": "series.fitting",
    "fit_variogram": "variogram.fits.fitting",
    "match_history": "groundwater.inversion.custom",
    "plan_samples": "automatic.sampling.design",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
