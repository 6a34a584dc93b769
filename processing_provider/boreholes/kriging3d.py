"""The run of geostat:kriging3d."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...geostat_qgis.boreholes.settings import VERTICAL_TRENDS
from ...geostat_qgis.boreholes.volume_kriging import (
    VolumeKriging,
    VolumeSettings,
    fit_volume,
    independence_of,
    usual_composite,
)
from ...geostat_qgis.kriging.diagnostics import doubts_about_model, is_informed, remedies_for
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.space.geometry import cell_in_space
from ...geostat_qgis.space.holes import Holes, doubts_about_holes
from ...geostat_qgis.values.distribution import Distribution
from ...geostat_qgis.values.limits import Limits
from ...geostat_qgis.variogram.model import Variogram
from ...geostat_qgis.variogram.options import FitOptions
from ..estimation.domain import Domain
from ..estimation.request import Request
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.values import ValueEstimator, write_values
from ..estimation.witnesses import Witnesses
from ..kriging.search import read_search
from ..parameters.dip import dip_results, read_dip
from ..parameters.model import describe_origin, read_model
from ..parameters.points import Observations, read_observations, warn_of_repeats
from ..parameters.volume import DEFAULT_SIDE, VolumeSet, volume_roles
from ..run import Run, concerning
from .volume_report import write_volume_report

STAGES = {"inputs": 6, "fit": 15, "validation": 5, **OUTPUT_STAGES, "REPORT": 5}


class VolumeEstimator(ValueEstimator):
    """Kriging in three dimensions, validated by whole holes."""

    is_in_plan = False

    def __init__(
        self,
        domain: Domain,
        request: Request,
        model: VolumeKriging,
        validation: CrossValidation,
        block: np.ndarray | None,
    ) -> None:
        """With a `block` of three edges, it estimates the averages in such cells."""
        samples = model.kriging.samples
        super().__init__(domain, request, model.holes.in_plan, samples.values, validation)
        self.model = model
        self.block = block
        self.is_smoothed = block is not None
        self.remedies = remedies_for(model.kriging)
        self.is_informed = is_informed(model.kriging)
        self.independence = independence_of(model, validation)

    def distribution(self, places: np.ndarray, spread: bool, progress: Progress) -> Distribution:
        """Return the kriged distribution at places in space."""
        return self.model.distribution(places, block=self.block, spread=spread, progress=progress)

    def witnesses(self) -> Witnesses:
        """Return the samples that were kriged, which may be composites, in their layers."""
        samples = self.model.kriging.samples
        return Witnesses.down(self.domain, self.model.holes, samples.values, samples.rows)


def execute(run: Run) -> dict[str, float]:
    """Krige the samples down the holes into a volume, and write the outputs."""
    run.begin("inputs")
    observations = read_observations(run, roles=volume_roles(run), in_plan=False, censors=True)
    target_roles = volume_roles(run, of_targets=True)
    domain = Domain.read(run, observations, side=DEFAULT_SIDE, roles=target_roles)
    volume = VolumeSet.read(run, observations, domain.frame, domain.area)
    domain = domain.in_volume(volume)
    request = Request.read(domain)
    settings = read_settings(domain, volume, request)
    block = None
    if run.arguments.flag("BLOCK"):
        block = cell_in_space(domain.any_area().cell_edges, volume.layers.thickness)
    holes, values, limits = _composites(volume, observations, settings.model)

    with concerning(observations.subject):
        run.begin("fit")
        model = fit_volume(holes, values, settings, run.progress, limits)
        run.begin("validation")
        validation = model.cross_validate(most=request.validated_count, progress=run.progress)
    validation = _at_true_elevations(validation, volume)
    warn_of_repeats(run, observations.subject, model.kriging.samples)
    facts = volume.facts | _model_facts(model, settings, domain.unit)
    if block is not None:
        facts["Estimate"] = "each cell's average, with the standard deviation of that average"
    run.inform_of(facts)
    run.doubt(model.dip_choice.doubts_about_dip)
    run.doubt(doubts_about_holes(holes, needs_surface=not volume.surface and model.follows_ground))
    run.doubt(doubts_about_model(model.kriging, validation))

    estimator = VolumeEstimator(domain, request, model, validation, block)
    outcome = write_values(estimator)
    if run.writes("REPORT"):
        facts["Transform"] = settings.transform
        write_volume_report(estimator, outcome, volume, model, settings.transform, facts)

    main = model.variogram.main_structure
    return {
        **outcome.results,
        "POINTS_USED": len(model.kriging.samples),
        "RANGE": float(main.range) if main else 0.0,
        "VERTICAL_RANGE": float(main.height) if main else 0.0,
        **dip_results(model.dip_choice.dip),
    }


def read_settings(domain: Domain, volume: VolumeSet, request: Request) -> VolumeSettings:
    """Read the model, its dip, its vertical trend and the search."""
    arguments = domain.run.arguments
    model, transform = read_model(domain.run, domain.frame, domain.observations.field)
    return VolumeSettings(
        model=_with_vertical_range(domain.run, model),
        transform=transform,
        bounds=request.bounds,
        trend=arguments.choice("VERTICAL_TREND", VERTICAL_TRENDS),
        search=read_search(arguments),
        dip=read_dip(volume, domain.area, domain.target_points),
    )


def _with_vertical_range(run: Run, model: Variogram | FitOptions) -> Variogram | FitOptions:
    """Give a file's variogram the VERTICAL_RANGE, which options for a fit hold already."""
    vertical_range = run.arguments.number("VERTICAL_RANGE")
    given = model if isinstance(model, Variogram) else model.given_model()
    if not given or not given.main_structure:
        return model
    if not vertical_range:
        run.warn(
            "The variogram has no VERTICAL_RANGE, so it reaches as far up as sideways. Beds mostly "
            "reach far less."
        )
    elif isinstance(model, Variogram):
        return model.heightened(vertical_range / given.main_structure.height)
    return model


def _composites(
    volume: VolumeSet, observations: Observations, model: Variogram | FitOptions
) -> tuple[Holes, np.ndarray, Limits | None]:
    """Return the samples that are kriged, with their values and any limits.

    A given variogram describes the samples as they are, so they are then averaged only on request.
    """
    run = volume.run
    holes = volume.holes
    values = observations.values[holes.rows]
    limits = observations.limits_of(holes.rows)
    length = run.arguments.number("COMPOSITE_LENGTH")
    tell = run.warn if length is None else run.inform
    if length is None and isinstance(model, FitOptions) and not model.holds_sill:
        length = usual_composite(holes, volume.layers.thickness)
    if not length:
        return holes, values, limits

    top = volume.layers.surfaces[0]
    composite = partial(holes.composited, length=length, top=top)
    holes, means = composite(values)
    if limits is not None:
        means, limits = limits.averaged(values, lambda column: composite(column)[1])
    tell(
        f"{observations.subject}: the samples are averaged over every {length:.4g} of height, into "
        f"{len(holes):,} composites. The estimates and their errors are those of such averages. "
        "See COMPOSITE_LENGTH."
    )
    return holes, means, limits


def _at_true_elevations(validation: CrossValidation, volume: VolumeSet) -> CrossValidation:
    """Return the validation with elevations in place of heights above any surface."""
    points = validation.points.copy()
    points[:, 2] += volume.ground(points[:, :2])
    return replace(validation, points=points)


def _model_facts(model: VolumeKriging, settings: VolumeSettings, unit: str) -> dict[str, str]:
    origin = describe_origin(settings.model, settings.transform)
    if model.dip_choice.dip:
        origin += "; its ranges run along the beds, and the vertical one across them"
    return {
        "Dip": str(model.dip_choice),
        "Variogram": f"{model.variogram.describe(unit)}; {origin}",
        "Vertical trend": str(model.profile),
        "Search": model.kriging.describe_search(unit),
    }
