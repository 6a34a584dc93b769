"""The estimates over a domain, as rasters and at the targets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Callable

import numpy as np

from ...geostat_qgis.kriging.map_diagnostics import doubts_about_map, doubts_about_map_error
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.space.geometry import spread_indices
from ..kriging.estimator import Estimation, Layer
from ..layers.writing.maps import MapOutput, Preview, write_maps
from ..layers.writing.raster_writer import Bands, precision_for
from ..layers.writing.targets import write_targets
from ..styles import PROBABILITY_RAMP, UNCERTAINTY_RAMP, VALUE_RAMP
from .domain import Domain

# The map's error is validated for this many of its cells.
VALIDATED_CELLS = 600


def write_estimates(
    estimation: Estimation, layers: Sequence[Layer]
) -> tuple[Preview | None, list[Layer]]:
    """Write the targets and the maps that are asked for. Return the layers with the error of their maps."""
    domain = estimation.domain
    run = estimation.domain.run
    at_targets = None
    preview = None
    if run.writes("OUTPUT_POINTS"):
        found = _predict(
            estimation, layers, domain.target_points, step(run.progress, 0, 2), stddev=True
        )
        columns = dict(zip(("estimate", "stddev", "probability"), (each.T for each in found)))
        at_targets = np.fmax.reduce(found[0])
        if layers[0].name:
            columns = {
                "group": np.tile(
                    np.array([each.name for each in layers], object), (found.shape[2], 1)
                ),
                **columns,
            }
        write_at_targets(domain, columns, np.isnan(at_targets))
    if run.writes("maps"):
        stddev = "OUTPUT_STDDEV" in run.destinations or "REPORT" in run.destinations
        preview = write_on_grid(
            domain,
            _map_outputs(estimation, layers),
            partial(_predict, estimation, layers, stddev=stddev),
        )
    run.begin("map error")
    points, estimates = asked_estimates(domain, at_targets, preview)
    if not len(points):
        return preview, list(layers)
    mapped = np.flatnonzero(~np.isnan(estimates))
    cells = points[mapped[spread_indices(len(mapped), VALIDATED_CELLS)]]
    options = estimation.options(cells)
    judged = []
    for number, layer in enumerate(layers):
        rmse = np.nan
        if kriging := layer.kriging:
            found_error = kriging.validate_map(
                cells, step(run.progress, number, len(layers)), **options
            )
            seen = (
                (points, estimates)
                if len(layers) == 1
                else (
                    cells,
                    kriging.distribution(cells, **options).estimates(estimation.quantile).estimate,
                )
            )
            run.doubt(
                doubts_about_map(kriging, seen[0], seen[1], domain.unit, domain.limits),
                layer.subject,
            )
            run.doubt(doubts_about_map_error(kriging, layer.validation, found_error), layer.subject)
            rmse = found_error.rmse
        judged.append(replace(layer, map_rmse=rmse))
    return preview, judged


def map_errors(layers: Sequence[Layer]) -> dict[str, float]:
    """Return the errors over all groups."""
    squares = np.array([(each.validation.rmse**2, each.map_rmse**2) for each in layers]).T
    left_out, mapped = (
        float(np.sqrt(np.nanmean(each))) if np.isfinite(each).any() else np.nan for each in squares
    )
    return {"MAP_RMSE": mapped, "CV_RMSE": left_out}


def _predict(
    estimation: Estimation,
    layers: Sequence[Layer],
    points: np.ndarray,
    progress: Progress,
    *,
    stddev: bool,
) -> np.ndarray:
    """Return the estimates, standard deviations and any probabilities, as (those, layers, points)."""
    quantile = estimation.quantile
    threshold = estimation.threshold
    options = estimation.options(points)
    found = np.full((2 if threshold is None else 3, len(layers), len(points)), np.nan)
    spread = stddev or quantile is not None or threshold is not None
    for number, layer in enumerate(layers):
        if layer.kriging:
            share = step(progress, number, len(layers))
            distribution = layer.kriging.distribution(
                points, spread=spread, progress=share, **options
            )
            found[:2, number] = distribution.estimates(quantile, stddev=stddev)
            if threshold is not None:
                found[2, number] = distribution.exceedance(threshold)
    return found


def _map_outputs(estimation: Estimation, layers: Sequence[Layer]) -> list[MapOutput]:
    field = estimation.domain.observations.field
    threshold = estimation.threshold
    statistic = "Estimate" if estimation.quantile is None else f"Quantile {estimation.quantile:g}"
    maps = [
        ("OUTPUT", statistic, field, VALUE_RAMP),
        ("OUTPUT_STDDEV", "Standard deviation", field, UNCERTAINTY_RAMP),
    ]
    if threshold is not None:
        maps.append(
            ("OUTPUT_PROBABILITY", "Probability", f"{field} > {threshold:.15g}", PROBABILITY_RAMP)
        )
    precision = precision_for(
        np.concatenate([each.kriging.samples.values for each in layers if each.kriging])
    )
    first = next(number for number, each in enumerate(layers) if each.kriging)
    return [
        MapOutput(
            name,
            title,
            f"{title} of {what}",
            ramp,
            Bands([f"{title} of {what}{each.suffix}" for each in layers], precision),
            [first],
        )
        for name, title, what, ramp in maps
    ]


def write_on_grid(
    domain: Domain,
    outputs: Sequence[MapOutput],
    compute: Callable[[np.ndarray, Progress], Iterable[np.ndarray]],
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
    return (
        (preview.points, preview.maps[0][0].ravel()) if preview else (np.empty((0, 2)), np.empty(0))
    )
