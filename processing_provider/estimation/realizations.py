"""The audit of realizations, from the little that is kept of each as it passes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.audit.contradictions import check_classes, check_realized
from ...geostat_qgis.audit.extent import (
    check_input,
    check_places,
    check_realized_range,
)
from ...geostat_qgis.audit.rival import Mapped
from ...geostat_qgis.simulation.summary import ClassProbabilities
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.values.bounds import Bounds
from ..layers.crs import describe_unit
from ..parameters.ensemble import Ensemble
from .stage import VALIDATED_PLACES
from .witnesses import Witnesses

# Reading a cell costs next to nothing, so this many samples are held against every realization.
MOST_WITNESSES = 100_000
# So many realizations give the mean at the probed cells.
MOST_PROBED = 100


class RealizationAudit:
    """It sees every realization of an ensemble, and then asks what applies to all of them."""

    def __init__(self, ensemble: Ensemble, witnesses: Witnesses) -> None:
        self.run = ensemble.run
        self._area = ensemble.area
        self._wanted = ensemble.wanted
        self._all_witnesses = witnesses
        inside, rows, columns = witnesses.at_most(MOST_WITNESSES).in_cells(self._area)
        self._witnesses = inside
        self._cells = (0 if inside.layers is None else inside.layers, rows, columns)
        self._lowest = np.full(len(inside), np.nan)
        self._highest = np.full(len(inside), np.nan)
        self._extremes = np.full(2, np.nan)

        wanted = np.flatnonzero(ensemble.wanted)
        probes = wanted[spread_indices(len(wanted), VALIDATED_PLACES)]
        self._probes = np.unravel_index(probes, ensemble.wanted.shape)
        self._probed: list[np.ndarray] = []
        centres = self._area.grid.position(self._probes[0] + 0.5, self._probes[1] + 0.5)
        self.places = self._area.to_plane(centres)
        """The planar centres of the few cells that stand for the map."""

    def add(self, cells: np.ndarray) -> None:
        """Take note of a realization's values or class numbers, with NaN or -1 for no data."""
        layers = cells.reshape(-1, *cells.shape[-2:])
        at_witnesses = layers[self._cells].astype(float)
        self._lowest = np.fmin(self._lowest, at_witnesses)
        self._highest = np.fmax(self._highest, at_witnesses)
        self._extremes[0] = np.fmin(self._extremes[0], np.fmin.reduce(cells, axis=None))
        self._extremes[1] = np.fmax(self._extremes[1], np.fmax.reduce(cells, axis=None))
        if len(self._probed) < MOST_PROBED:
            self._probed.append(layers[0][self._probes])

    def mapped(self, class_count: int = 0) -> Mapped | None:
        """Return the mean at the `places` of the values, or of the indicator of each class."""
        probed = np.array(self._probed)
        if class_count:
            probed = probed[:, None] == np.arange(class_count)[:, None]
        return Mapped.of_realizations(self.places, probed)

    def judge_range(self, values: np.ndarray, bounds: Bounds, remedy: str) -> None:
        """Ask how far the realizations pass the `values` that they were made from."""
        self.run.record(check_realized_range(values, self._extremes, bounds, remedy))

    def judge_places(self) -> None:
        """Ask how much of the map is extrapolated, for a model that has nothing but its samples."""
        unit = describe_unit(self._area.frame.planar)
        observations = self._all_witnesses.observations
        sampled = self._all_witnesses.points
        if observations.tally.substituted or observations.tally.censored:
            frame = self._area.frame
            sampled = observations.layer.points_in(frame, frame.planar)[observations.rows]
        advice = "Take the realizations there as guesses"
        self.run.record(check_places(sampled, self.places, unit, ["CLIP"], advice))

    def judge_samples(
        self, class_names: Sequence[str] = (), probabilities: ClassProbabilities | None = None
    ) -> None:
        """Ask which samples the realizations contradict, and how much of the input they used.

        If the maps of classes show other `probabilities` than the realizations', those are asked.
        """
        witnesses = self._witnesses
        if class_names:
            likeliest, certainty = self._classes_at_witnesses(probabilities)
            findings = check_classes(
                witnesses.values,
                likeliest,
                certainty,
                class_names,
                witnesses.locate,
                in_volume=witnesses.layers is not None,
            )
        else:
            findings = check_realized(
                witnesses.values, self._lowest, self._highest, witnesses.locate
            )
        self.run.record(findings)
        self.run.record(check_input(witnesses.observations.tally))

    def _classes_at_witnesses(
        self, probabilities: ClassProbabilities | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the likeliest class of each witness's cell, and how certain it is, or NaN."""
        if not probabilities:
            is_mapped = self._highest >= 0
            return self._highest, np.where(is_mapped, self._lowest == self._highest, np.nan)

        layers, rows, columns = self._cells
        cells = np.ravel_multi_index((rows, columns), self._wanted.shape)
        distinct, slots = np.unique(cells, return_inverse=True)
        rows_in_plan, columns_in_plan = np.unravel_index(distinct, self._wanted.shape)
        by_layer = probabilities.in_cells(rows_in_plan, columns_in_plan, self.run.check_cancel)
        probability = by_layer[:, layers, slots]
        certainty = np.where(self._wanted[rows, columns], probability.max(axis=0), np.nan)
        return probability.argmax(axis=0), certainty
