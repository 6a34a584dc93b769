"""The run of geostat:kriging."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Callable

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.diagnostics import doubts_about_model
from ...geostat_qgis.kriging.fitting import fit_kriging
from ...geostat_qgis.kriging.settings import METHODS
from ...geostat_qgis.kriging.univariate import Kriging
from ...geostat_qgis.running.progress import Progress, step
from ..estimation.domain import Domain
from ..estimation.stage import map_errors, write_estimates
from ..parameters.model import describe_origin, read_bounds, read_mean, read_model
from ..parameters.points import Observations, read_observations, warn_of_repeats
from ..run import Run, concerning
from .estimator import Estimation, Layer
from .groups import read_barriers, read_errors, read_groups
from .knowledge import Drift
from .kriging_report import write_kriging_report
from .search import read_search
from .variogram_report import sample_facts
from .weights import (
    sample_columns,
    validated_points,
    warn_of_cut_weights,
    write_validation,
    write_weights,
)

STAGES = {
    "inputs": 10,
    "fit": 15,
    "OUTPUT_CV": 2,
    "OUTPUT_WEIGHTS": 1,
    "OUTPUT_POINTS": 20,
    "maps": 65,
    "map error": 2,
    "REPORT": 5,
}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    method = run.arguments.choice("METHOD", METHODS)
    search = read_search(run.arguments)
    error, group = (
        [run.arguments.text(name)] if run.arguments.is_set(name) else []
        for name in ("ERROR_FIELD", "GROUP_FIELD")
    )
    mean = read_mean(run, method)
    observations = read_observations(run, more_fields=error, labels=group)
    on_globe = not run.arguments.is_set("BARRIERS")
    domain = Domain.read(run, observations, on_globe=on_globe)
    groups = read_groups(run, observations)
    domain.require_weight_count(search.count(max(map(len, groups.values()))) * len(groups))
    frame = domain.frame
    (minimum, maximum) = read_bounds(run, observations)
    model, transform = read_model(run, frame, observations.field)
    points = observations.layer.points_in(frame, frame.planar)
    drift = Drift.read(run, frame, observations, points)
    estimation = Estimation.read(domain, lambda points: {"drift": drift.terms(points)})
    columns = {
        "points": points,
        "values": observations.values,
        "drift": drift.terms(),
        "errors": read_errors(run, observations),
    }
    fit = partial(
        fit_kriging, variogram=model, method=method, mean=mean, transform=transform, search=search
    )
    fit = partial(
        fit,
        minimum=minimum,
        maximum=maximum,
        barriers=read_barriers(domain, points),
        copies=len(groups),
    )
    fit = partial(fit, is_global=on_globe and frame.is_global)

    run.begin("fit")
    layers = [
        _fit_group(
            run,
            observations,
            name,
            rows,
            partial(fit, **_rows_of(columns, rows)),
            step(run.progress, number, len(groups)),
        )
        for number, (name, rows) in enumerate(groups.items())
    ]
    fitted = [(each, each.kriging) for each in layers if each.kriging]
    if not fitted:
        raise InputError(
            f"{observations.subject}: No group can be kriged; see the warnings. Check GROUP_FIELD."
        )
    unit = domain.unit
    first = fitted[0][1]
    facts = {
        "Method": ", ".join([method, *(f"with the drift '{name}'" for name in drift.names)]),
        **{
            f"Variogram{each.suffix}": f"{own.variogram.describe(unit)}; {describe_origin(model)}"
            for each, own in fitted
        },
        "Search": search.describe(len(first.samples), unit),
    }
    run.inform_of(facts)
    for layer, kriging in fitted:
        run.doubt(doubts_about_model(kriging, layer.validation), layer.subject)

    if run.writes("OUTPUT_CV"):
        write_validation(domain, layers)
    if run.writes("OUTPUT_WEIGHTS"):
        _write_weights(estimation, layers, points)
    preview, layers = write_estimates(estimation, layers)
    if preview and run.writes("REPORT"):
        facts |= estimation.facts | sample_facts(first.samples, frame, transform)
        write_kriging_report(domain, layers, preview, facts)
    return {**map_errors(layers), "POINTS_USED": sum(len(kriging.samples) for _, kriging in fitted)}


def _rows_of(columns: dict[str, Any], rows: np.ndarray) -> dict[str, Any]:
    return {
        name: column if column is None or len(rows) == len(column) else column[rows]
        for name, column in columns.items()
    }


def _fit_group(
    run: Run,
    observations: Observations,
    name: str,
    rows: np.ndarray,
    fit: Callable[..., Kriging],
    progress: Progress,
) -> Layer:
    """A group that cannot be kriged keeps its band, which stays empty."""
    subject = observations.subject + (f", group '{name}'" if name else "")
    try:
        with concerning(subject):
            kriging = fit(progress=step(progress, 0, 2))
            validation = kriging.cross_validate(
                most=validated_points(run), progress=step(progress, 1, 2)
            )
    except InputError as error:
        if not name:
            raise
        run.warn(f"{error} Its band stays empty.")
        return Layer(name, rows)
    warn_of_repeats(run, subject, kriging.samples)
    if kriging.barriers and (lost := kriging.barriers.lost):
        run.warn(
            f"{subject}: skipped {lost:,} point(s) in corners of the barriers that are too narrow to follow."
        )
    return Layer(name, rows, kriging, replace(validation, rows=rows[validation.rows]))


def _write_weights(estimation: Estimation, layers: list[Layer], points: np.ndarray) -> None:
    domain = estimation.domain
    targets = estimation.domain.target_points
    fitted = [(each, each.kriging) for each in layers if isinstance(each.kriging, Kriging)]
    options = estimation.options(targets)
    solutions = []
    for layer, kriging in fitted:
        warn_of_cut_weights(domain, kriging)
        found = kriging.weights(targets, progress=domain.run.progress, **options)
        solutions += [each._replace(rows=layer.rows[each.rows]) for each in found]
    keys = {"target": np.tile(np.arange(len(targets)) + 1, len(fitted))}
    if layers[0].name:
        keys["group"] = np.repeat(np.array([each.name for each, _ in fitted], object), len(targets))
    samples = sample_columns(
        "point", domain.observations.layer.ids, points, (each.rows for each in solutions)
    )
    write_weights(domain.run, keys, solutions, samples)
