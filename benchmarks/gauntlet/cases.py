"""The tools, the choices that users make in them, and the surveys that each is tried on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..measuring import SIDE, write_raster
from .fields import USUAL_FIELDS, pattern
from .layouts import CELL_SIZE, CELLS, CENTRES, IN_HOLES, IN_PLAN
from .survey import Survey, random_stream

Settings = dict[str, object]
Choice = Callable[[Survey, Generator, Path], Settings]

DEFAULTS = "defaults"
POSITIVE = ("skewed", "plume", "hot spots", "detection limits")
SYMMETRIC = ("rough", "smooth", "sloping", "stretched", "stepped")
CLASSIFIED = (*SYMMETRIC, "hot spots", "pure noise")
IN_BEDS = ("rough", "smooth", "skewed", "sloping", "stepped", "pure noise", "outliers")
# The numbers of Processing's choices.
EXPONENTIAL = 2
GAUSSIAN = 3
PURE_NUGGET = 6


def write_cells(path: Path, cells: np.ndarray) -> str:
    """Write a value for each cell of the square as a raster, and return its name."""
    square = cells.reshape(CELLS, CELLS).astype(float)
    return str(write_raster(path, square, north=SIDE, cell_size=CELL_SIZE))


def _fixed(**settings: object) -> Choice:
    return lambda *_: settings


def _variogram(model: int, reach: float, sill: float, nugget: float = 0, **more: object) -> Choice:
    """Return the choice of a whole model, whose sill and nugget are shares of the variance."""

    def choose(survey: Survey, _random: Generator, _folder: Path) -> Settings:
        variance = float(survey.values.var())
        numbers = {"RANGE": reach, "PARTIAL_SILL": sill * variance, "NUGGET": nugget * variance}
        return {"MODEL": model, **numbers, **more}

    return choose


def _covariate(parameter: str, correlation: float) -> Choice:
    """Return the choice of a raster that follows the field about so closely."""

    def choose(survey: Survey, random: Generator, folder: Path) -> Settings:
        signal = survey.field.surface(CENTRES)
        signal = (signal - signal.mean()) / signal.std()
        unrelated = pattern(random, 3000)(CENTRES)
        cells = correlation * signal + np.sqrt(1 - correlation**2) * unrelated
        return {parameter: write_cells(folder / "covariate.tif", cells)}

    return choose


def _wrong_mean(survey: Survey, _random: Generator, _folder: Path) -> Settings:
    return {"METHOD": 1, "MEAN": float(survey.values.mean() - 4 * survey.values.std())}


def _threshold_below_limit(survey: Survey, _random: Generator, _folder: Path) -> Settings:
    return {"THRESHOLD": 0.8 * float(survey.values.min())}


def _old_map(survey: Survey, random: Generator, folder: Path) -> Settings:
    signal = survey.field.surface(CENTRES)
    blurred = signal + 0.4 * signal.std() * pattern(random, 2000)(CENTRES)
    units = np.digitize(blurred, np.quantile(blurred, [0.2, 0.4, 0.6, 0.8]))
    return {"SOFT": write_cells(folder / "soft.tif", units)}


def _noise_as_soft_data(_survey: Survey, random: Generator, folder: Path) -> Settings:
    return {"SOFT": write_cells(folder / "soft.tif", random.integers(80, size=len(CENTRES)))}


CHOICES: dict[str, Choice] = {
    DEFAULTS: _fixed(),
    # These are sound, on the fields that they are tried on.
    "log": _fixed(TRANSFORM=1),
    "normal scores": _fixed(TRANSFORM=2),
    "minimum 0": _fixed(MINIMUM=0),
    "censored": _fixed(TRANSFORM=1, BELOW_LIMIT=2),
    "a fair variogram": _variogram(EXPONENTIAL, 5000, sill=1, nugget=0.03),
    "a good secondary": _covariate("SECONDARY_RASTER", 0.85),
    "a good covariate": _covariate("COVARIATES", 0.85),
    "an old map": _old_map,
    # These are poor, though the truth may still forgive them.
    "too short a range": _variogram(EXPONENTIAL, 500, sill=1),
    "too small a sill": _variogram(EXPONENTIAL, 5000, sill=0.15),
    "too large a sill": _variogram(EXPONENTIAL, 5000, sill=20),
    "too large a nugget": _variogram(EXPONENTIAL, 5000, sill=0.1, nugget=0.9),
    "too smooth a model": _variogram(GAUSSIAN, 4000, sill=1, nugget=1e-4),
    "a false direction": _variogram(EXPONENTIAL, 12_000, sill=1, MINOR_RANGE=1000, AZIMUTH=60),
    "a pure nugget": _fixed(MODEL=PURE_NUGGET),
    "a range of one cell": _fixed(RANGE=CELL_SIZE),
    "log of traces": _fixed(TRANSFORM=1),
    "a quadratic trend": _fixed(METHOD=3),
    "a wrong mean": _wrong_mean,
    "two neighbours": _fixed(NEIGHBORS=2),
    "a threshold below the limit": _threshold_below_limit,
    "an unrelated secondary": _covariate("SECONDARY_RASTER", 0),
    "an unrelated drift": _covariate("DRIFT", 0),
    "noise as soft data": _noise_as_soft_data,
    "the coupled chain": _fixed(METHOD=2),
}


class Series(NamedTuple):
    """A tool with a choice, which each seed tries on so many pairs of a layout and a field."""

    tool: str
    choice: str
    surveys: int
    fields: Sequence[str] = tuple(USUAL_FIELDS)
    layouts: Sequence[str] = tuple(IN_PLAN)


SERIES = (
    Series("kriging", DEFAULTS, 26),
    Series("kriging", "log", 4, POSITIVE),
    Series("kriging", "normal scores", 3, POSITIVE),
    Series("kriging", "minimum 0", 2, ["dry zeros"]),
    Series("kriging", "censored", 2, ["detection limits"]),
    Series("kriging", "a fair variogram", 3, ["rough"]),
    Series("kriging", "too short a range", 2, SYMMETRIC),
    Series("kriging", "too small a sill", 2, SYMMETRIC),
    Series("kriging", "too large a sill", 2, SYMMETRIC),
    Series("kriging", "too large a nugget", 2, SYMMETRIC),
    Series("kriging", "too smooth a model", 2, SYMMETRIC),
    Series("kriging", "a false direction", 2, SYMMETRIC),
    Series("kriging", "log of traces", 2, ["dry traces"]),
    Series("kriging", "a quadratic trend", 3, SYMMETRIC, ["one corner", "curved road", "ring"]),
    Series("kriging", "a wrong mean", 2, SYMMETRIC),
    Series("kriging", "two neighbours", 2, SYMMETRIC),
    Series("kriging", "an unrelated drift", 2, SYMMETRIC),
    Series("kriging", "a threshold below the limit", 1, ["detection limits"]),
    Series("automaticmap", DEFAULTS, 13),
    Series("automaticmap", "a good covariate", 3, SYMMETRIC),
    Series("automaticmap", "minimum 0", 2, ["dry zeros"]),
    Series("automaticmap", "a threshold below the limit", 1, ["detection limits"]),
    Series("cokriging", "a good secondary", 4, (*SYMMETRIC, "skewed")),
    Series("cokriging", "an unrelated secondary", 2, SYMMETRIC),
    Series("kriging3d", DEFAULTS, 5, IN_BEDS, tuple(IN_HOLES)),
    Series("kriging3d", "log", 1, ["skewed"], tuple(IN_HOLES)),
    Series("kriging3d", "too small a sill", 1, ["rough", "smooth"], tuple(IN_HOLES)),
    Series("gaussiansimulation", DEFAULTS, 9),
    Series("gaussiansimulation", "log", 4, POSITIVE),
    Series("gaussiansimulation", "log of traces", 1, ["dry traces"]),
    Series("gaussiansimulation", "too short a range", 1, SYMMETRIC),
    Series("gaussiansimulation", "too small a sill", 1, SYMMETRIC),
    Series("indicatorkriging", DEFAULTS, 7, CLASSIFIED),
    Series("indicatorkriging", "a range of one cell", 2, SYMMETRIC),
    Series("gcmc", DEFAULTS, 7, CLASSIFIED),
    Series("gcmc", "an old map", 2, SYMMETRIC),
    Series("gcmc", "noise as soft data", 2, SYMMETRIC),
    Series("gcmc", "the coupled chain", 1, SYMMETRIC),
    Series("indicatorsimulation", DEFAULTS, 7, CLASSIFIED),
    Series("indicatorsimulation", "a pure nugget", 1, SYMMETRIC),
)


@dataclass(frozen=True)
class Case:
    """One run of one tool."""

    tool: str
    choice: str
    layout: str
    field: str
    seed: int

    def __str__(self) -> str:
        return f"{self.tool} with {self.choice}: {self.layout}, {self.field}, seed {self.seed}"


def cases_of(seed: int) -> Iterator[Case]:
    """Yield a seed's cases. Each series goes round its layouts and its fields in a drawn order."""
    for series in SERIES:
        random = random_stream(seed, f"{series.tool} with {series.choice}")
        layouts = np.resize(random.permutation(series.layouts), series.surveys)
        fields = np.resize(random.permutation(series.fields), series.surveys)
        for layout, field in zip(layouts, fields):
            yield Case(series.tool, series.choice, str(layout), str(field), seed)
