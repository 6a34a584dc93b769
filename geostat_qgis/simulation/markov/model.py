"""GCMC for callers from Python: a fit to samples of classes, and realizations on any grid."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError, require_choice, require_number
from ...fitted import FittedModel
from ...kriging.indicators import IndicatorValidation
from ...kriging.validation import VALIDATED_POINTS
from ...running.progress import Progress, part, silent
from ...space.grid import Extent, Grid, default_side, round_pixel_size
from ...text import listed
from ...values.legend import Legend
from ...values.samples import Places, as_numbers, require_point_count
from ...values.screening import doubts_about_codes
from ..cell_centres import CellCentres, lattice_on, require_ensemble
from ..class_samples import (
    REMEDY_FOR_CONTINUOUS,
    ClassSamples,
    require_class_count,
    require_classes,
)
from ..diagnostics import doubts_about_classes, doubts_about_validation
from ..lattice import Lattice
from ..settings import BALANCED, DEFAULT_REALIZATIONS, GCMC_METHODS
from ..summary import require_count_size
from ..validation import cross_validate_chain
from .bed_simulation import Section, holes_in_section
from .cones import DEFAULT_TOLERANCE, Cones
from .gcmc import Gcmc
from .learning import LearntChain, learn_chain, transition_method_for
from .probability_map import ProbabilityMap


def fit_gcmc(
    points: Any,
    classes: Any,
    *,
    method: str = BALANCED,
    angle_tolerance: float = DEFAULT_TOLERANCE,
    radius: float | None = None,
    progress: Progress = silent,
) -> GcmcModel:
    """Learn a Markov chain from classes (n,) at planar points (n, 2), to simulate maps of them.

    The classes are integers or texts. Rows with a NaN, None, a masked value or an empty text are
    skipped. Under the balanced method, points that stand in a few dense columns, in a strip far
    wider than high, are taken as the boreholes of a vertical section.

    `method` is "balanced GCMC", "GCMC as published" (Park 2005) or "coupled Markov chain". Each
    cell is drawn from the nearest known one to the west, east, north and south. That may lie
    `angle_tolerance` degrees to either side, except in the coupled Markov chain, and no farther
    than `radius`, which by default is three times the longest mean length of a class.
    """
    require_choice("method", method, GCMC_METHODS)
    cones = Cones(angle_tolerance, radius)
    samples, names = _read_samples(points, classes)

    section = holes_in_section(samples, is_stated=False)
    learnt = learn_chain(samples, transition_method_for(method), section=section, progress=progress)
    return GcmcModel(samples, names, learnt, method, cones)


class GcmcModel(FittedModel):
    """A Markov chain that is fitted to samples of classes. `fit_gcmc` makes one."""

    def __init__(
        self,
        samples: ClassSamples,
        classes: np.ndarray,
        learnt: LearntChain,
        method: str,
        cones: Cones,
    ) -> None:
        self._samples = samples
        self._classes = classes
        self._legend = _legend_of(classes)
        self._learnt = learnt
        self._method = method
        self._cones = cones

    @property
    def classes(self) -> np.ndarray:
        """Return the distinct classes as they were given: ascending, or in alphabetical order."""
        return self._classes.copy()

    def transition_probabilities(self, distance: Any, azimuth: float = 0.0) -> np.ndarray:
        """Return the probability of the column's class, at a distance from the row's class.

        Rows and columns follow `classes`, and each row sums to 1. The direction is in degrees
        clockwise from north. Distances of any shape (...) give (..., classes, classes).
        """
        distances = as_numbers("distances", distance)
        unusable = distances[~np.isfinite(distances) | (distances < 0)]
        if len(unusable):
            raise InputError(
                f"The distance is {unusable[0]:g}. Give a finite number that is at least 0."
            )
        require_number("azimuth", azimuth)

        angle = math.radians(azimuth)
        direction = np.array([math.sin(angle), math.cos(angle)])
        matrices = self._learnt.chain.transitions(direction, distances.ravel())
        return matrices.reshape(distances.shape + matrices.shape[1:])

    def simulate(
        self,
        x: Any,
        y: Any,
        *,
        realizations: int = DEFAULT_REALIZATIONS,
        seed: int = 0,
        progress: Progress = silent,
    ) -> np.ndarray:
        """Return equally likely maps of the `classes`, as (realizations, len(y), len(x)).

        `x` and `y` are the evenly spaced coordinates of the cells' centres, ascending or
        descending. A cell that holds samples has the class of the nearest to its centre, and
        samples near the grid steer it too. The same seed gives the same maps, and asking for more
        changes none of the first.
        """
        require_ensemble(realizations, seed)
        centres = CellCentres.of(x, y)
        stack = centres.empty_stack(realizations, self._classes.dtype)

        simulation = self._simulation_on(centres.grid, part(progress, 0, 0.1))
        centres.fill(stack, simulation, seed, part(progress, 0.1, 1), self._classes)
        return stack

    def probabilities(self, x: Any, y: Any, *, progress: Progress = silent) -> np.ndarray:
        """Return the chance that a new sample has each of the `classes`, as (classes, y, x).

        `x` and `y` are as in `simulate`. The chances come straight from the samples, and allow for
        those that disagree with their neighbours. Only the balanced method has them.
        """
        if self._method != BALANCED:
            raise InputError(
                f"The method '{self._method}' has no probabilities but the shares of its "
                f"realizations. Count those, or choose '{BALANCED}'."
            )
        centres = CellCentres.of(x, y)
        grid = centres.grid
        require_count_size(len(self._classes), grid.rows * grid.columns)
        lattice = lattice_on(grid, self._samples.points, self._samples.numbers)
        model = self._section_on(grid, lattice) or self._probability_map(lattice)

        rows, columns = np.indices((grid.rows, grid.columns)).reshape(2, -1)
        north_up = model.in_cells(rows, columns, progress).reshape(-1, grid.rows, grid.columns)
        return north_up[:, :: centres.row_step, :: centres.column_step]

    def _probability_map(self, lattice: Lattice) -> ProbabilityMap:
        return ProbabilityMap(lattice, self._learnt.chain, radius=self._cones.radius)

    def _section_on(self, grid: Grid, lattice: Lattice) -> Section | None:
        if not self._learnt.beds:
            return None
        [corner] = grid.position(np.zeros(1), np.zeros(1))
        return Section(self._learnt.beds, lattice, corner)

    def _simulation_on(self, grid: Grid, progress: Progress) -> Gcmc:
        lattice = lattice_on(grid, self._samples.points, self._samples.numbers)
        section = self._section_on(grid, lattice)
        local = section.proportions(progress) if section else None
        return Gcmc(
            lattice,
            self._learnt.chain,
            method=self._method,
            cones=self._cones,
            local=local,
            progress=progress,
        )

    def _summary(self) -> str:
        stray_share = self._learnt.chain.stray_share
        strays = f", with {stray_share:.0%} of strays" if stray_share else ""
        return (
            f"{self._method} of {len(self._samples):,} samples of the classes "
            f"{listed(self._legend.names)}; transitions by {self._learnt.method}{strays}"
        )

    def _find_doubts(self) -> Iterator[str]:
        if not self._legend.is_named:
            yield from doubts_about_codes(self._classes[self._samples.numbers].astype(float))
        yield from doubts_about_classes(self._samples.counts, self._legend)
        yield from doubts_about_validation(self._validate())

    def _validate(self) -> IndicatorValidation:
        """Predict left-out holes of a section, or else samples on the toolbox's default grid."""
        if self._learnt.beds:
            return self._learnt.beds.validate()
        extent = Extent.of(self._samples.points)
        grid = Grid.around(extent, round_pixel_size(extent, default_side(len(self._samples))))
        lattice = lattice_on(grid, self._samples.points, self._samples.numbers)
        is_balanced = self._method == BALANCED
        model = self._probability_map(lattice) if is_balanced else self._simulation_on(grid, silent)
        method = transition_method_for(self._method)
        return cross_validate_chain(model, self._samples, method, VALIDATED_POINTS, silent)


def _read_samples(points: Any, classes: Any) -> tuple[ClassSamples, np.ndarray]:
    """Return the samples, and the distinct classes in the order in which they are numbered."""
    places = Places.of(points)
    require_point_count(len(places))
    labels = _as_labels(classes)
    if labels.shape != (len(places),):
        raise InputError(
            f"The classes have shape {labels.shape}. Give one for each of the {len(places)} points."
        )

    rows = np.flatnonzero(places.known & ~_are_missing(labels))
    distinct, class_numbers = _number_classes(labels.data[rows])
    legend = _legend_of(distinct)
    if len(distinct) < 2:
        held = f"only the class {listed(legend.names)}" if len(distinct) else "no class"
        raise InputError(f"The points that have a position hold {held}. Give at least 2 classes.")
    require_classes(legend, len(rows))
    require_class_count(len(distinct))
    return ClassSamples.of(places.points[rows], class_numbers, len(distinct)), distinct


def _as_labels(classes: Any) -> np.ma.MaskedArray:
    """Return the classes as an array. What is not one yet becomes objects, each as it was given."""
    if hasattr(classes, "dtype"):
        return np.ma.asarray(classes)
    # Among texts, numpy would turn a NaN into the text "nan".
    return np.ma.asarray(np.array(classes, dtype=object))


def _are_missing(labels: np.ma.MaskedArray) -> np.ndarray:
    """Mark the labels that are masked, NaN, None or blank."""
    masked = np.ma.getmaskarray(labels)
    if labels.dtype.kind in "biuf":
        return masked | np.isnan(labels.data)
    return masked | np.array([_is_missing(label) for label in labels.data], bool)


def _is_missing(label: Any) -> bool:
    if isinstance(label, str):
        return not label.strip()
    if isinstance(label, numbers.Real):
        return math.isnan(label)
    # pandas has a missing value of its own, which is known by its name so as not to import pandas.
    return label is None or repr(label) == "<NA>"


def _number_classes(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct classes in the toolbox's order, and each label's number among them."""
    if labels.dtype.kind not in "biufU":
        labels = _of_one_type(labels.tolist())
    if labels.dtype.kind == "f":
        fractions = labels[~np.isfinite(labels) | (labels != np.floor(labels))]
        if len(fractions):
            raise InputError(
                f"The classes hold {fractions[0]:g}, which is no whole number. "
                f"{REMEDY_FOR_CONTINUOUS}"
            )

    distinct, class_numbers = np.unique(labels, return_inverse=True)
    if distinct.dtype.kind != "U":
        return distinct, class_numbers
    order = np.argsort([name.casefold() for name in distinct], kind="stable")
    return distinct[order], np.argsort(order)[class_numbers]


def _of_one_type(labels: list[Any]) -> np.ndarray:
    """Return objects as an array of numbers or of texts, and refuse any others, or a mixture."""
    has_texts = any(isinstance(label, str) for label in labels)
    expected = (str,) if has_texts else (numbers.Real, np.bool_)
    for label in labels:
        if not isinstance(label, expected):
            company = " among texts" if has_texts else ""
            raise InputError(
                f"The classes hold {label!r}{company}. Give either integers or texts, with None or "
                "NaN for a missing one."
            )
    return np.array(labels)


def _legend_of(classes: np.ndarray) -> Legend:
    """Return the legend that the toolbox would have for these distinct classes."""
    if classes.dtype.kind == "U":
        return Legend(range(1, len(classes) + 1), classes.tolist())
    codes = [int(code) for code in classes]
    return Legend(codes, [str(code) for code in codes])
