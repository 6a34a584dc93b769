"""The estimates over a domain, as rasters and at the targets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...geostat_qgis.kriging.cokriging import Cokriging
from ...geostat_qgis.kriging.diagnostics import doubts_about_map
from ...geostat_qgis.kriging.estimand import Estimates
from ...geostat_qgis.kriging.estimator import Kriging
from ...geostat_qgis.progress import Progress, step
from ..layers.writing.maps import MapOutput, Preview, write_maps
from ..layers.writing.raster_writer import precision_for
from ..layers.writing.targets import write_targets
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .domain import Domain
from .estimates import Estimation


def write_estimates(estimation: Estimation, kriging: Kriging | Cokriging) -> Preview | None:
    """Write the targets and the maps that are asked for, and log the doubts that their estimates raise."""
    domain, at_targets, preview = estimation.domain, None, None
    run, field = domain.run, domain.observations.field
    stddev = "OUTPUT_STDDEV" in run.destinations or "REPORT" in run.destinations

    def predict(points: np.ndarray, progress: Progress, *, stddev: bool = stddev) -> Estimates:
        options = estimation.options(points)
        return kriging.predict(points, quantile=estimation.quantile, stddev=stddev, progress=progress, **options)

    if run.writes("OUTPUT_POINTS"):
        at_targets, errors = predict(domain.target_points, step(run.progress, 0, 2), stddev=True)
        write_at_targets(domain, {"estimate": at_targets, "stddev": errors}, np.isnan(at_targets))
    if run.writes("maps"):
        statistic = "Estimate" if estimation.quantile is None else f"Quantile {estimation.quantile:g}"
        maps = (("OUTPUT", statistic, VALUE_RAMP), ("OUTPUT_STDDEV", "Standard deviation", UNCERTAINTY_RAMP))
        precision = precision_for(kriging.samples.values)
        outputs = [MapOutput.of_band(name, title, f"{title} of {field}", ramp, precision) for name, title, ramp in maps]
        preview = write_on_grid(domain, outputs, predict)
    run.doubt(doubts_about_map(kriging, *asked_estimates(domain, at_targets, preview)))
    return preview


def write_on_grid(
    domain: Domain, outputs: Sequence[MapOutput], compute: Callable[[np.ndarray, Progress], Sequence[np.ndarray]]
) -> Preview | None:
    domain.run.inform_of(domain.facts)
    return write_maps(domain.run, domain.area, outputs, compute) if domain.area else None


def write_at_targets(domain: Domain, columns: dict[str, np.ndarray], missing: np.ndarray) -> None:
    """`missing` marks the targets that have no estimate."""
    if domain.targets and missing.any():
        domain.run.warn(
            f"Layer '{domain.targets.name}': {missing.sum():,} target(s) have no estimate, for lack of a position, "
            "of drift or of points in reach."
        )
    if domain.targets:
        write_targets(domain.run, domain.targets, domain.frame, columns)


def asked_estimates(
    domain: Domain, at_targets: np.ndarray | None, preview: Preview | None
) -> tuple[np.ndarray, np.ndarray]:
    """The points and estimates to judge: the rasters', or else the targets'. A report's own map comes last."""
    if at_targets is not None and not domain.run.destinations.rasters:
        return domain.target_points, at_targets
    return (preview.points, preview.maps[0][0].ravel()) if preview else (np.empty((0, 2)), np.empty(0))
