"""The samples above and below the threshold, for OUTPUT_SAMPLES and the report's maps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.values.limits import Limits
from ...geostat_qgis.values.settings import ABOVE, BELOW, CENSOR, SIDES, SUBSTITUTE, UNDECIDED
from ..layers.writing.features import band_columns, write_table
from ..layers.writing.maps import MapOutput
from ..limit_styles import RuledLook, sample_rules
from ..styles import spell_level
from .domain import Domain


@dataclass(frozen=True)
class Sides:
    """The samples of one band as the user gave them, each on its side of the band's threshold."""

    threshold: float | None
    ids: np.ndarray
    points: np.ndarray
    """Their places in the outputs' CRS."""
    values: np.ndarray
    """What was measured, or else the detection limit."""
    limits: Limits

    @classmethod
    def of(cls, domain: Domain, among: np.ndarray | None, threshold: float | None) -> Sides:
        """Return the rows that have a value, or those `among` some. Without a threshold, none."""
        observations = domain.observations
        rows = observations.rows if among is None else np.intersect1d(observations.rows, among)
        if threshold is None:
            rows = rows[:0]
        values = observations.values[rows]
        stated = observations.limits_for(SUBSTITUTE, CENSOR)
        limits = Limits.at(np.zeros(len(rows), int), values) if stated is None else stated[rows]
        points = domain.to_output(domain.sample_points[rows])
        ids = observations.layer.ids[rows]
        return cls(threshold, ids, points, limits.or_measured(values), limits)

    @property
    def names(self) -> np.ndarray:
        """Each one's side. It is undecided for a value such as "<10" and a threshold of 5."""
        if self.threshold is None:
            return np.empty(0, object)
        by_limit = self.limits.settled(np.full(len(self.ids), np.nan), self.threshold)
        chances = np.where(self.limits.sides == 0, self.values > self.threshold, by_limit)
        return np.select([chances == 1, chances == 0], [ABOVE, BELOW], UNDECIDED).astype(object)

    @property
    def points_by_side(self) -> dict[str, np.ndarray]:
        """The places of those on each of the `SIDES`."""
        names = self.names
        return {side: self.points[names == side] for side in SIDES}

    @property
    def labels(self) -> dict[str, str]:
        """What a legend says of each side, with its count. The undecided need to have a sample."""
        if self.threshold is None:
            return {}
        level = spell_level(self.threshold)
        words = {ABOVE: f"above {level}", BELOW: f"up to {level}", UNDECIDED: UNDECIDED}
        return {
            side: f"{words[side]} ({len(points):,})"
            for side, points in self.points_by_side.items()
            if len(points) or side != UNDECIDED
        }


def write_sides(
    domain: Domain, bands: Sequence[Sides], keys: Sequence[Mapping[str, str]], stack: MapOutput
) -> None:
    """Write OUTPUT_SAMPLES, with the columns that tell each band. QGIS shows the stack's band."""
    counts = [len(band.ids) for band in bands]
    columns = {
        "point": np.concatenate([band.ids for band in bands]),
        **band_columns(keys, counts),
        "value": np.concatenate([band.values for band in bands]),
        "threshold": np.repeat(np.array([band.threshold for band in bands], float), counts),
        "side": np.concatenate([band.names for band in bands]),
    }
    if any(band.limits.count for band in bands):
        columns["censored"] = np.concatenate([band.limits.sides for band in bands]).astype(int)
    points = np.vstack([band.points for band in bands])
    write_table(domain.run, "OUTPUT_SAMPLES", columns, points=points, crs=domain.frame.output)

    name = "Samples against the threshold"
    if len(bands) == 1 and bands[0].threshold is not None:
        name = f"Samples of {domain.observations.field} against {spell_level(bands[0].threshold)}"
    rules = [sample_rules(band.labels, len(band.ids)) for band in bands]
    band_names = [", ".join(band_keys.values()) for band_keys in keys]
    look = RuledLook(
        name, band=stack.shown[0], times=stack.bands.times, rules=rules, band_names=band_names
    )
    domain.run.looks["OUTPUT_SAMPLES"] = look
