"""The run of geostat:kriging3d."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...geostat_qgis.boreholes.logs.diagnostics import doubts_about_volume
from ...geostat_qgis.boreholes.settings import VERTICAL_TRENDS
from ...geostat_qgis.boreholes.volume_kriging import VolumeKriging, fit_volume, usual_composite
from ...geostat_qgis.kriging.map_diagnostics import doubts_about_map
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.space.holes import Holes, doubts_about_holes
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ..estimation.domain import Domain
from ..estimation.stage import VALIDATED_CELLS, write_at_targets, write_on_grid
from ..kriging.estimator import Layer
from ..kriging.search import read_search
from ..kriging.weights import validated_points, write_validation
from ..layers.writing.maps import MapOutput, Preview
from ..layers.writing.raster_writer import precision_for
from ..parameters.model import describe_origin, read_bounds, read_model
from ..parameters.points import Observations, read_observations, warn_of_repeats
from ..parameters.volume import DEFAULT_SIDE, VolumeSet, volume_roles
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .volume_report import write_volume_report

STAGES = {
    "inputs": 6,
    "fit": 15,
    "validation": 5,
    "OUTPUT_CV": 2,
    "OUTPUT_POINTS": 20,
    "maps": 65,
    "map error": 2,
    "REPORT": 5,
}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    observations = read_observations(run, roles=volume_roles(run), in_plan=False)
    search = read_search(run.arguments)
    domain = Domain.read(
        run, observations, side=DEFAULT_SIDE, roles=volume_roles(run, of_targets=True)
    )
    volume = VolumeSet.read(run, observations, domain.frame, ~np.isnan(observations.values))
    domain = replace(domain, area=domain.area and volume.over(domain.area))
    targets = volume.points_of(domain.targets) if domain.targets else np.empty((0, 3))
    given, transform = _read_model(domain)
    holes, values = _composites(volume, observations, given)
    trend = run.arguments.choice("VERTICAL_TREND", VERTICAL_TRENDS)
    bounds = read_bounds(run, observations)

    with concerning(observations.subject):
        run.begin("fit")
        model = fit_volume(
            holes,
            values,
            given,
            transform=transform,
            bounds=bounds,
            trend=trend,
            search=search,
            progress=run.progress,
        )
        run.begin("validation")
        validation = model.cross_validate(most=validated_points(run), progress=run.progress)
    validation = replace(
        validation,
        points=validation.points + np.outer(volume.ground(validation.points[:, :2]), [0, 0, 1]),
    )
    kriging = model.kriging
    warn_of_repeats(run, observations.subject, kriging.samples)
    facts = volume.facts | {
        "Variogram": f"{model.variogram.describe(domain.unit)}; {describe_origin(given)}",
        "Vertical trend": str(model.profile),
        "Search": search.describe(len(kriging.samples), domain.unit),
    }
    run.inform_of(facts)
    needs_surface = not volume.surface and holes.follow_ground(
        kriging.transformed[kriging.samples.sample_of_row]
    )
    run.doubt(doubts_about_holes(holes, needs_surface=needs_surface))
    run.doubt(doubts_about_volume(model, validation))

    layer = Layer("", holes.rows, kriging, validation)
    estimates = np.empty(0)
    if run.writes("OUTPUT_CV"):
        write_validation(domain, [layer])
    if run.writes("OUTPUT_POINTS"):
        estimates, stddev = model.distribution(
            targets, progress=step(run.progress, 0, 2)
        ).estimates()
        write_at_targets(domain, {"estimate": estimates, "stddev": stddev}, np.isnan(estimates))
    preview = _write_maps(domain, volume, model) if run.writes("maps") else None
    run.begin("map error")
    if preview and (run.destinations.rasters or not len(targets)):
        targets, estimates = _some_cells(preview, volume, model)
    if (known := np.flatnonzero(~np.isnan(estimates))).size:
        run.doubt(doubts_about_map(kriging, targets[:, :2], estimates, domain.unit, domain.limits))
        cells = targets[known[spread_indices(len(known), VALIDATED_CELLS)]]
        layer = replace(layer, map_rmse=model.volume_error(cells, validation, run.progress))
    if preview and run.writes("REPORT"):
        write_volume_report(domain, volume, model, layer, preview, facts | {"Transform": transform})
    main = model.variogram.main_structure
    ranges = {
        "RANGE": float(main.range) if main else 0.0,
        "VERTICAL_RANGE": float(main.height) if main else 0.0,
    }
    return {
        "CV_RMSE": validation.rmse,
        "MAP_RMSE": layer.map_rmse,
        "POINTS_USED": len(kriging.samples),
        **ranges,
    }


def _read_model(domain: Domain) -> tuple[Variogram | FitOptions, str]:
    run = domain.run
    model, transform = read_model(run, domain.frame, domain.observations.field)
    vertical = run.arguments.number("VERTICAL_RANGE")
    given = model if isinstance(model, Variogram) else model.given_model()
    if given and given.main_structure and not vertical:
        run.warn(
            "The variogram has no VERTICAL_RANGE, so it reaches as far up as sideways. Beds mostly reach far less."
        )
    elif isinstance(model, Variogram) and model.main_structure and vertical:
        model = model.heightened(vertical / model.main_structure.height)
    return model, transform


def _composites(
    volume: VolumeSet, observations: Observations, model: Variogram | FitOptions
) -> tuple[Holes, np.ndarray]:
    """Return the samples that are kriged, with their values. A given variogram describes them as they are."""
    run = volume.run
    holes = volume.holes
    values = observations.values[volume.holes.rows]
    length = run.arguments.number("COMPOSITE_LENGTH")
    if length is None and isinstance(model, FitOptions) and not model.holds_sill:
        length = usual_composite(holes, volume.layers.thickness)
    if not length:
        return holes, values
    holes, values = holes.composited(values, length, volume.layers.surfaces[0])
    tell = run.inform if run.arguments.is_set("COMPOSITE_LENGTH") else run.warn
    tell(
        f"{observations.subject}: the samples are averaged over every {length:.4g} of height, into {len(holes):,} "
        "composites. The estimates and their errors are those of such averages. See COMPOSITE_LENGTH."
    )
    return holes, values


def _write_maps(domain: Domain, volume: VolumeSet, model: VolumeKriging) -> Preview | None:
    field = domain.observations.field
    destinations = domain.run.destinations
    precision = precision_for(model.kriging.samples.values)
    stddev = "OUTPUT_STDDEV" in destinations or "REPORT" in destinations
    maps = [
        ("OUTPUT", "Estimate", VALUE_RAMP),
        ("OUTPUT_STDDEV", "Standard deviation", UNCERTAINTY_RAMP),
    ]
    outputs = [
        MapOutput.of_band(name, title, f"{title} of {field}", ramp, precision)
        for name, title, ramp in maps
    ]
    return write_on_grid(
        domain, outputs, partial(model.columns, volume.layers.middles, stddev=stddev)
    )


def _some_cells(
    preview: Preview, volume: VolumeSet, model: VolumeKriging
) -> tuple[np.ndarray, np.ndarray]:
    """Return cells from all over the volume, with their estimates."""
    plan = preview.points[~np.isnan(preview.maps[0][0].ravel())]
    generator = np.random.default_rng(0)
    plan = plan if len(plan) else volume.holes.places
    cells = np.column_stack(
        [generator.choice(each, 3 * VALIDATED_CELLS) for each in (plan, volume.layers.middles)]
    )
    return cells, model.distribution(cells, spread=False).estimates(stddev=False).estimate
