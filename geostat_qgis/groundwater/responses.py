"""The changes of head at the readings: by shifts, or by steps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import k0

from .flow.aquifer import Readings, Wells, distinct_rows
from .flow.mesh import Mesh
from .flow.shifts import Shifts, elapsed_span, schedule_response
from .flow.solver import Linear
from .flow.steps import Steps
from .flow.stores import Stores

# How closely the shifts must fit any one mode. Those of a reading err both ways, which leaves about
# a tenth of this.
TOLERANCE = 1e-3
# The last source: what enters the nodes at the starting heads.
OWN_INFLOW = -1
# A well without a radius is taken to have this share of a cell's side.
CELL_RADIUS = 0.2


@dataclass(frozen=True)
class Sites:
    """The distinct places of readings and of wells, on a mesh. A well's place is a source."""

    wells: Wells
    """The periods of pumping, without the background wells."""
    readings: Readings
    sampling: csr_matrix
    """Each place's shares of the free nodes, as (places, free nodes)."""
    intakes: np.ndarray
    """The load of a unit rate at each source, as (free nodes, sources)."""
    place_of_reading: np.ndarray
    source_of_period: np.ndarray
    distances: np.ndarray
    """How far each place is from each source, and at least the well's radius."""
    is_disturbed: bool
    """Whether the heads change even without the timed wells."""

    @classmethod
    def of(cls, mesh: Mesh, wells: Wells, readings: Readings) -> Sites:
        """Find the distinct places, and their shares of the nodes under a uniform conductivity."""
        places, place_of_reading = distinct_rows(readings.places)
        sources, source_of_period = distinct_rows(wells.timed.places)
        free = slice(mesh.free_count)

        sides = mesh.aquifer.sides
        distances = np.linalg.norm((places[:, None] - sources) * sides, axis=-1)
        radii = np.full(len(sources), np.nan)
        np.fmax.at(radii, source_of_period, wells.timed.radii)
        radii[np.isnan(radii)] = CELL_RADIUS * sides.min()
        return cls(
            wells=wells.timed,
            readings=readings,
            sampling=mesh.sampling(places)[:, free],
            intakes=-mesh.sampling(sources)[:, free].T.toarray(),
            place_of_reading=place_of_reading,
            source_of_period=source_of_period,
            distances=np.maximum(distances, radii),
            is_disturbed=mesh.aquifer.is_disturbed(wells),
        )

    @property
    def source_count(self) -> int:
        """The number of the wells' places. The aquifer's own inflow is not counted."""
        return self.intakes.shape[1]

    def sources(self, inflow: np.ndarray) -> np.ndarray:
        """Return the loads as columns: the intakes, and then the inflow if it has any effect."""
        if self.is_disturbed:
            return np.column_stack([self.intakes, inflow])
        return self.intakes


class Link(NamedTuple):
    """How a source shows in the readings at one place."""

    place: int
    source: int
    rows: np.ndarray
    weights: np.ndarray
    """The weight of each shifted solution in each reading, as (rows, shifts)."""


def links_of(sites: Sites, source: int, weights: np.ndarray) -> Iterator[Link]:
    """Yield a source's link to each place where it shows, from the weights (readings, shifts)."""
    shows = weights.any(axis=1)
    for place in np.unique(sites.place_of_reading[shows]):
        rows = np.flatnonzero((sites.place_of_reading == place) & shows)
        yield Link(int(place), source, rows, weights[rows])


class ShiftedResponse:
    """The heads as a weighted sum of shifted solutions.

    With steps it mimics those, for their sensitivities.
    """

    def __init__(self, sites: Sites, steps: Steps | None) -> None:
        self._sites = sites
        self._steps = steps
        if steps:
            shortest = steps.lengths.min()
            longest = steps.edges[-1]
        else:
            changes = np.append(sites.wells.starts, sites.wells.ends)
            shortest, longest = elapsed_span(sites.readings.times, changes)
        self.span = (shortest, longest)
        """The least and the most time from a change of rate to a reading."""
        self._fit = Shifts(shortest, longest, TOLERANCE)
        self.links = list(self._links())
        self.shifts = self._fit.shifts if self.links else np.empty(0)

    def changes(self, system: Linear, inflow: np.ndarray) -> np.ndarray:
        """Return the change of head at each reading, for this inflow at the starting heads."""
        sites = self._sites
        sources = sites.sources(inflow)
        by_shift = [sites.sampling @ system.solver(shift)(sources) for shift in self.shifts]
        return self._mixed(np.stack(by_shift, axis=-1))

    def unbounded_changes(
        self, transmissivity: float, stores: Stores, leakance: float
    ) -> np.ndarray:
        """Return the changes that the wells would cause in a uniform aquifer without any edge."""
        uptake = self.shifts * stores.capacity(self.shifts) + leakance
        arguments = self._sites.distances[..., None] * np.sqrt(uptake / transmissivity)
        solutions = -k0(arguments) / (2 * math.pi * transmissivity)
        return self._mixed(np.pad(solutions, [(0, 0), (0, 1), (0, 0)]))

    def _mixed(self, solutions: np.ndarray) -> np.ndarray:
        """Return the changes at the readings, from the solutions (places, sources, shifts)."""
        changes = np.zeros(len(self._sites.readings))
        for place, source, rows, weights in self.links:
            changes[rows] += weights @ solutions[place, source]
        return changes

    def _links(self) -> Iterator[Link]:
        sites = self._sites
        tests = sites.readings.tests
        for source in range(sites.source_count):
            weights = np.zeros((len(tests), len(self._fit.shifts)))
            periods = sites.wells[sites.source_of_period == source]
            for test in np.intersect1d(periods.tests, tests):
                rows = tests == test
                weights[rows] = self._weights(periods[periods.tests == test], rows)
            yield from links_of(sites, source, weights)
        if sites.is_disturbed:
            yield from links_of(sites, OWN_INFLOW, self._weights(Wells.lasting(), slice(None)))

    def _weights(self, periods: Wells, rows: np.ndarray | slice) -> np.ndarray:
        """Return the weights (rows, shifts) with which these periods show in these readings."""
        decay = self._fit.decay
        times, time_of_row = np.unique(self._sites.readings.times[rows], return_inverse=True)
        if self._steps:
            rates = self._steps.rates(periods).sum(axis=1)
            answers = self._steps.answers(decay, rates, times)
        else:
            answers = schedule_response(decay, periods, times)
        return self._fit.weights(answers)[time_of_row]


class SteppedResponse:
    """The heads by implicit Euler steps, which all tests take side by side."""

    def __init__(self, sites: Sites, steps: Steps) -> None:
        self._sites = sites
        self._steps = steps
        step_of_reading, shares = steps.locate(sites.readings.times)
        step_count = step_of_reading.max() + 1
        tests, test_of_reading = np.unique(sites.readings.tests, return_inverse=True)

        self._rates, load_of_step = _distinct_loads(sites, steps, tests)
        self._load_of_step = load_of_step[:step_count].tolist()

        self._nodes = np.unique(sites.sampling.indices)
        """The nodes that show in any reading. Only their changes are kept."""
        self._kept_shape = (step_count + 1, len(self._nodes), len(tests))
        self._interpolation = self._interpolation_matrix(step_of_reading, shares, test_of_reading)

    def _interpolation_matrix(
        self, step_of_reading: np.ndarray, shares: np.ndarray, test_of_reading: np.ndarray
    ) -> csr_matrix:
        """Return the matrix from the kept changes, flattened, to the readings.

        A reading lies between some nodes, and the share of the way between its step's two edges.
        """
        sites = self._sites
        sampling = sites.sampling[sites.place_of_reading][:, self._nodes].tocoo()
        rows = sampling.row
        steps = step_of_reading[rows]
        tests = test_of_reading[rows]
        before = np.ravel_multi_index((steps, sampling.col, tests), self._kept_shape)
        after = np.ravel_multi_index((steps + 1, sampling.col, tests), self._kept_shape)

        weights = np.append(sampling.data * (1 - shares[rows]), sampling.data * shares[rows])
        positions = (np.tile(rows, 2), np.append(before, after))
        return csr_matrix((weights, positions), (len(sites.readings), math.prod(self._kept_shape)))

    def changes(self, system: Linear, inflow: np.ndarray) -> np.ndarray:
        """Return the change of head at each reading, for this inflow at the starting heads."""
        kept = np.zeros(self._kept_shape)
        for at_edge, change in zip(kept[1:], self._steps.march(system, self._loads(inflow))):
            # In the default mode, `take` would write through a buffer.
            change.take(self._nodes, axis=0, out=at_edge, mode="clip")
        return np.asarray(self._interpolation @ kept.ravel())

    def _loads(self, inflow: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each step's load, as (free nodes, tests). A run of equal steps shares one."""
        sites = self._sites
        for number, equal_steps in itertools.groupby(self._load_of_step):
            load = sites.intakes @ self._rates[number] + inflow[:, None] * sites.is_disturbed
            for _ in equal_steps:
                yield load


def _distinct_loads(sites: Sites, steps: Steps, tests: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct pumping rates (loads, sources, tests), and each step's load."""
    # A column of zeros gives the rows something to be sorted by where there are no wells.
    padded = np.column_stack([steps.rates(sites.wells), np.zeros(len(steps.lengths))])
    distinct, load_of_step = distinct_rows(padded)

    is_in_test = sites.wells.tests[:, None] == tests
    is_at_source = np.eye(sites.source_count)[sites.source_of_period].T
    by_source = [is_at_source @ (rates[:, None] * is_in_test) for rates in distinct[:, :-1]]
    return np.array(by_source), load_of_step
