"""Totals from points: the run simulates by itself, and keeps only the sums."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

import numpy as np

from ....geostat_qgis.audit.extent import check_estimates
from ....geostat_qgis.settings import AUTOMATIC_TRANSFORM
from ....geostat_qgis.simulation.gaussian.fitting import RandomField, doubts_about_field
from ....geostat_qgis.simulation.gaussian.plausible import PlausibleFields
from ....geostat_qgis.simulation.totals.diagnostics import doubts_about_reach
from ....geostat_qgis.simulation.totals.sketch import Sketch
from ....geostat_qgis.simulation.totals.sums import ZoneSums
from ....geostat_qgis.space.grid import Extent
from ....geostat_qgis.space.outline import Outline
from ....geostat_qgis.values.arithmetic import ratio
from ...estimation.realizations import RealizationAudit
from ...estimation.sides import Sides
from ...layers.crs import Frame, describe_unit
from ...layers.reading.area import MapArea
from ...parameters.frame import read_frame
from ...parameters.grid import is_area_given, read_area
from ...parameters.model import describe_origin, read_bounds, read_model
from ...parameters.points import Observations, read_observations
from ...run import Run, concerning
from ..gaussian_inputs import GaussianSettings, Survey
from .question import Answer, Question
from .zones import ZoneMap, Zones, missed_error

# The default grid has from so many cells along its longer side to twice as many. Sums need fewer
# than a picture does.
SIDE = 150
# It follows the zones beyond the points by at most this share of the points' longer side.
FARTHEST_REACH = 0.5


def answer_from_points(run: Run, question: Question) -> Answer:
    """Simulate the fields that may have given the samples, and sum each over the zones."""
    run.warn_of_unused(["TYPE"] if run.arguments.value("TYPE") else [], "points hold values")
    settings = GaussianSettings.read(run)
    observations = read_observations(run, censors=True)
    frame = read_frame(run, observations.layer)
    zones = Zones.read(run, frame)
    area = _read_area(run, frame, observations, zones)
    survey = Survey.read(run, observations, area)
    samples = survey.samples
    ensemble = survey.ensemble
    zone_map = ZoneMap.of(run, zones or Zones.whole_map(run, area, ensemble.wanted), area)
    in_zones = ensemble.wanted & zone_map.cells.marks(area.grid)
    if not in_zones.any():
        raise missed_error(zone_map.zones)
    sums = question.new_sums(zone_map, ensemble.count, samples.values)

    run.begin("fit")
    fields, facts = _fit(run, survey, settings)
    lattice = ensemble.lattice(observations.subject, samples.points, samples.values)

    run.begin("realizations")
    audit = survey.new_audit(replace(ensemble, wanted=in_zones))
    sketch = Sketch(area.grid, area.preview_stride, question.threshold)
    maps = fields.realizations(
        lattice,
        ensemble.count,
        ensemble.seed,
        run.progress,
        drift=survey.drift_on(lattice),
        method=settings.method,
        search=settings.search,
    )
    with concerning(observations.subject), closing(maps):
        for number, realization in enumerate(maps):
            cells = np.where(in_zones, realization, np.nan)
            audit.add(cells)
            sums.add(number, zone_map.cells, cells[None])
            if "REPORT" in run.destinations:
                sketch.add(area.grid.whole, cells[None])

    run.begin("audit")
    _audit(survey, fields, audit, zone_map, sums)
    return Answer(
        question,
        zone_map,
        sums,
        sketch,
        name=observations.field,
        subject=observations.subject,
        facts=facts | ensemble.facts,
        basis=_describe_basis(fields.likeliest, ensemble.count),
        points=area.from_plane(samples.points),
        sides=Sides.of(survey.domain, np.flatnonzero(survey.drift.used), question.threshold),
        results={"SEED": ensemble.seed},
    )


def _read_area(run: Run, frame: Frame, observations: Observations, zones: Zones | None) -> MapArea:
    """Return the area that is given, or else one over the points and the zones near them."""
    layer = observations.layer
    if not zones or is_area_given(run.arguments) or not len(observations.rows):
        return read_area(run, frame, layer, SIDE)

    sampled = Extent.of(layer.points_in(frame, frame.output)[observations.rows])
    corners = np.reshape(sampled, (2, 2))
    reach = FARTHEST_REACH * sampled.longer_side
    low = corners[0] - reach
    high = corners[1] + reach
    boxes = zones.boxes.reshape(-1, 2, 2)
    is_near = ((boxes[:, 0] < high) & (boxes[:, 1] > low)).all(axis=1)
    near_corners = boxes[is_near].reshape(-1, 2).clip(low, high)
    extent = Extent.of(np.vstack([corners, near_corners]))
    return read_area(run, frame, layer, SIDE, around=extent)


def _fit(
    run: Run, survey: Survey, settings: GaussianSettings
) -> tuple[PlausibleFields, dict[str, str]]:
    """Return the fields that suit the samples, with their facts. Log what speaks against them."""
    observations = survey.domain.observations
    frame = survey.domain.frame
    samples = survey.samples
    model, transform = read_model(run, frame, observations.field)
    bounds = read_bounds(run, observations)
    with concerning(observations.subject):
        fields = PlausibleFields.fit(samples, model, transform, settings.mean, bounds, run.progress)
    run.doubt(doubts_about_field(fields.likeliest))

    shares = [f"{member.transform} {member.probability:.0%}" for member in fields.members]
    variogram = fields.likeliest.variogram.describe(describe_unit(frame.planar))
    facts = {
        "Transform": ", ".join(shares) if transform == AUTOMATIC_TRANSFORM else transform,
        "Variogram": f"{variogram}; {describe_origin(model, fields.members[0].transform)}",
        **survey.facts,
    }
    run.inform_of(facts)
    if not fields.likeliest.is_fitted:
        run.warn(
            "The variogram is taken as certain, since some or all of it is given. The intervals "
            "are too narrow if it is not. Leave it unset to have them allow for that."
        )
    return fields, facts


def _describe_basis(field: RandomField, count: int) -> str:
    sentence = (
        f"The figures come from {count:,} simulated maps, each of which passes through the "
        f"{len(field.values):,} samples and could be the truth."
    )
    if not field.is_fitted:
        return sentence
    return (
        f"{sentence} They also differ in how patchy they are, as far as the samples leave that "
        "open. No interval allows for a hot spot unlike anything that was sampled, for a bias of "
        "the laboratory, or for a survey that favoured ground that looked bad."
    )


def _audit(
    survey: Survey,
    fields: PlausibleFields,
    audit: RealizationAudit,
    zone_map: ZoneMap,
    sums: ZoneSums,
) -> None:
    """Audit the likeliest field, the zones' means, and how far the zones leave the samples."""
    run = audit.run
    remedy = survey.audit_field(audit, fields.likeliest)
    means = sums.mean()
    mapped = {"the zones' means": means.estimate, "their intervals": np.array(means)}
    run.record(check_estimates(survey.samples.values, mapped, None, read_bounds(run), remedy))
    audit.judge_samples()
    if not zone_map.zones.layer_name:
        audit.judge_places()
        return

    wanted = survey.ensemble.wanted
    outline = Outline.around(survey.samples.points, is_convex=True)
    is_outside = np.zeros_like(wanted)
    centres = zone_map.area.centres_of(wanted, 1)
    is_outside[wanted] = ~outline.widened(outline.margin).holds(centres)
    outside = ratio(zone_map.cells.areas_of(is_outside, zone_map.count), sums.covered)
    run.doubt(doubts_about_reach(zone_map.zones.names, outside[: len(zone_map.zones)]))
