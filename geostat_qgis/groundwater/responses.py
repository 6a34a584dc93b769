"""The changes of head at the readings: by shifts, or by steps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from .flow.aquifer import Readings, Wells, distinct_rows
from .flow.mesh import Mesh
from .flow.shifts import Shifts, elapsed_span, schedule_response
from .flow.solver import Linear
from .flow.steps import Steps

# For any one mode. Those of a reading err both ways, which leaves about a tenth of this.
TOLERANCE = 1e-3
# The last source: what enters the nodes at the starting heads.
OWN_INFLOW = -1


@dataclass(frozen=True)
class Layout:
    """The distinct places of readings and of wells, on a mesh."""

    wells: Wells
    """The periods of pumping, without the background wells."""
    readings: Readings
    sampling: csr_matrix
    """Each place's shares of the free nodes, as (places, free nodes)."""
    intakes: np.ndarray
    """The load of a unit rate at each source, as (free nodes, sources)."""
    place: np.ndarray
    """The number of each reading's place."""
    source: np.ndarray
    """The number of each period's source, which is the place of its well."""
    is_disturbed: bool
    """Whether the heads change even without the timed wells."""

    @classmethod
    def of(cls, mesh: Mesh, wells: Wells, readings: Readings) -> Layout:
        (places, place) = distinct_rows(readings.places)
        (sources, source) = distinct_rows(wells.timed.places)
        sampling, intakes = (
            mesh.sampling(each)[:, : mesh.free_count] for each in (places, sources)
        )
        is_disturbed = mesh.aquifer.is_disturbed(wells)
        return cls(
            wells.timed, readings, sampling, -intakes.T.toarray(), place, source, is_disturbed
        )

    def sources(self, inflow: np.ndarray) -> np.ndarray:
        """Return the loads as columns: the intakes, and then the aquifer's own inflow if it has any effect."""
        return np.column_stack([self.intakes, inflow]) if self.is_disturbed else self.intakes


class Link(NamedTuple):
    """How a source shows in the readings at one place."""

    place: int
    source: int
    rows: np.ndarray
    weights: np.ndarray
    """The weight of each shifted solution in each reading, as (rows, shifts)."""


def links_of(layout: Layout, source: int, weights: np.ndarray) -> Iterator[Link]:
    """Yield a source's link to each place at which it shows, from the weights (readings, shifts)."""
    for place in np.unique(layout.place[weights.any(axis=1)]):
        rows = np.flatnonzero((layout.place == place) & weights.any(axis=1))
        yield Link(int(place), source, rows, weights[rows])


class ShiftedResponse:
    """The heads as a weighted sum of shifted solutions. With steps it mimics those, for their sensitivities."""

    def __init__(self, layout: Layout, steps: Steps | None) -> None:
        self._layout = layout
        self._steps = steps
        times = layout.readings.times
        wells = layout.wells
        changes = np.append(wells.starts, wells.ends)
        shortest, longest = (
            (steps.lengths.min(), steps.edges[-1]) if steps else elapsed_span(times, changes)
        )
        self._fit = Shifts(shortest, longest, TOLERANCE)
        self.links = list(self._links())
        self.shifts = self._fit.shifts if self.links else np.empty(0)

    def changes(self, system: Linear, inflow: np.ndarray) -> np.ndarray:
        layout = self._layout
        found = np.zeros(len(self._layout.place))
        sources = layout.sources(inflow)
        by_place = np.stack(
            [layout.sampling @ system.solver(each)(sources) for each in self.shifts], axis=-1
        )
        for place, source, rows, weights in self.links:
            found[rows] += weights @ by_place[place, source]
        return found

    def _links(self) -> Iterator[Link]:
        layout = self._layout
        tests = self._layout.readings.tests
        for source in range(layout.intakes.shape[1]):
            weights = np.zeros((len(tests), len(self._fit.shifts)))
            periods = layout.wells[layout.source == source]
            for test in np.intersect1d(periods.tests, tests):
                weights[tests == test] = self._weights(
                    periods[periods.tests == test], tests == test
                )
            yield from links_of(layout, source, weights)
        if layout.is_disturbed:
            yield from links_of(layout, OWN_INFLOW, self._weights(Wells.lasting(), slice(None)))

    def _weights(self, periods: Wells, rows: np.ndarray | slice) -> np.ndarray:
        decay = self._fit.decay
        (times, numbers) = np.unique(self._layout.readings.times[rows], return_inverse=True)
        if self._steps:
            answers = self._steps.answers(decay, self._steps.rates(periods).sum(axis=1), times)
        else:
            answers = schedule_response(decay, periods, times)
        return self._fit.weights(answers)[numbers]


class SteppedResponse:
    """The heads by implicit Euler steps, which all tests take side by side."""

    def __init__(self, layout: Layout, steps: Steps) -> None:
        self._layout = layout
        self._steps = steps
        wells = layout.wells
        readings = layout.readings
        (step, share) = steps.locate(readings.times)
        (tests, test) = np.unique(readings.tests, return_inverse=True)
        rates, loads = distinct_rows(
            np.column_stack([steps.rates(wells), np.zeros(len(steps.lengths))])
        )
        self._load_of_step = [int(each) for each in loads[: step.max() + 1]]
        belongs = wells.tests[:, None] == tests
        by_source = [
            np.eye(layout.intakes.shape[1])[layout.source].T @ (each[:-1, None] * belongs)
            for each in rates
        ]
        self._rates = np.array(by_source)
        """The pumping rates, as (distinct steps, sources, tests)."""
        self._nodes = np.unique(layout.sampling.indices)
        seen = layout.sampling[layout.place][:, self._nodes].tocoo()
        places = [(step[seen.row] + later, seen.col, test[seen.row]) for later in (0, 1)]
        self._shape = (step.max() + 2, len(self._nodes), len(tests))
        columns = np.concatenate([np.ravel_multi_index(each, self._shape) for each in places])
        shares = np.concatenate([seen.data * (1 - share[seen.row]), seen.data * share[seen.row]])
        self._reading = csr_matrix(
            (shares, (np.tile(seen.row, 2), columns)), (len(readings), math.prod(self._shape))
        )

    def changes(self, system: Linear, inflow: np.ndarray) -> np.ndarray:
        layout = self._layout

        def loads() -> Iterator[np.ndarray]:
            for number, repeats in itertools.groupby(self._load_of_step):
                load = layout.intakes @ self._rates[number] + inflow[:, None] * layout.is_disturbed
                yield from (load for _ in repeats)

        seen = np.zeros(self._shape)
        for row, change in zip(seen[1:], self._steps.march(system, loads())):
            change.take(self._nodes, 0, row, "clip")
        return np.asarray(self._reading @ seen.ravel())
