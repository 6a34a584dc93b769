"""The run of geostat:horizons."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...geostat_qgis.boreholes.horizons.columns import Columns
from ...geostat_qgis.boreholes.horizons.diagnostics import PicksLeftOut, doubts_about_stack
from ...geostat_qgis.boreholes.horizons.fitting import fit_stack
from ...geostat_qgis.boreholes.horizons.sheet import Normal
from ...geostat_qgis.boreholes.horizons.stack import Ground, Stack, Surfaces
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.space.grid import require_stack_size
from ...geostat_qgis.text import listed
from ...geostat_qgis.values.bounds import UNBOUNDED
from ...geostat_qgis.values.distribution import Distribution, Summary, TransformedNormal
from ...geostat_qgis.values.transforms import Identity
from ..estimation.domain import Domain
from ..estimation.request import Request
from ..estimation.stage import OUTPUT_STAGES, Estimated
from ..estimation.values import ValueEstimator, write_values
from ..kriging.knowledge import read_barriers
from ..layers.writing.contours import Contoured, require_contour_size
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, precision_for
from ..parameters.ground import read_surface
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP, Look, Ramp
from .horizon_report import write_horizon_report
from .horizon_volume import Units
from .picks import read_tops
from .tops_table import read_pick_layer

# Each horizon is a kriging of its own, so the default grid is coarser than a map's.
DEFAULT_SIDE = 200
STAGES = {"inputs": 5, "fit": 50, **OUTPUT_STAGES, "OUTPUT_VOLUME": 3, "REPORT": 10}
# Horizons have no bounds, quantiles or threshold.
PLAIN_REQUEST = Request(UNBOUNDED, None, (), False, None, None)


class HorizonEstimator(ValueEstimator):
    """A stack of horizons, which gives the elevation of each at every place."""

    is_in_plan = False
    is_informed = True
    has_smooth_part = True

    def __init__(self, domain: Domain, left_out: PicksLeftOut) -> None:
        self.left_out = left_out
        self.stack = stack = left_out.stack
        picked = stack.columns.elevations[stack.columns.rows >= 0]
        super().__init__(domain, PLAIN_REQUEST, stack.well_points, picked, left_out.of_sound)
        self.rough_points = stack.rough_points

    def distribution(self, places: np.ndarray, spread: bool, progress: Progress) -> Distribution:
        """Return the horizons' elevations, as (horizons, places)."""
        elevations, variances = self.stack.at(places, spread, progress)
        return TransformedNormal(elevations, variances, variances, Identity())

    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the elevations, their standard deviations, and the thicknesses."""
        return _summary(self.stack.at(places, "stddev" in wanted, progress))

    def smooth_part(self, places: np.ndarray, progress: Progress) -> Summary:
        """Return the sheets. They are stacked in each cell, so that interpolation crosses none."""
        means, variances = self.stack.kriged(places, True, progress)
        return {"estimate": means, "stddev": np.sqrt(variances)}

    def summarize_from(self, places: np.ndarray, smooth: Summary, progress: Progress) -> Summary:
        """Stack the sheets, under the ground at these places."""
        sheets = Normal(smooth["estimate"], smooth["stddev"] ** 2)
        return _summary(self.stack.from_kriged(places, sheets))

    def typical_error(self, name: str) -> float | np.ndarray:
        """Return that of each sheet, since those are what is interpolated."""
        return self.stack.typical_errors

    def maps(self) -> dict[str, MapOutput]:
        """Return the horizons, their standard deviations, and the thickness of any units."""
        names = self.stack.columns.names
        precision = precision_for(self.values)
        output = partial(_stack_output, precision=precision)
        tops = output("OUTPUT", "Horizons", "Top of", names, VALUE_RAMP)
        stddev = output(
            "OUTPUT_STDDEV", "Standard deviation", "Standard deviation of", names, UNCERTAINTY_RAMP
        )
        maps = {
            "estimate": replace(tops, contoured=[Contoured({"horizon": name}) for name in names]),
            "stddev": replace(stddev, parts=()),
        }
        if len(names) > 1:
            maps["thickness"] = output(
                "OUTPUT_THICKNESS", "Thickness", "Thickness of", names[:-1], VALUE_RAMP
            )
        return maps

    def reported(self) -> list[str]:
        """Return all three."""
        return ["estimate", "stddev", "thickness"]

    def validation_table(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return every pick with its well and its horizon, also those of the suspects."""
        columns = self.stack.columns
        horizons, wells = self.left_out.picks
        validation = self.left_out.of_all
        table = {
            "well": np.array(columns.well_names, object)[wells],
            "horizon": np.array(columns.names, object)[horizons],
            **self.validation_figures(validation),
            "suspect": self.stack.is_suspect[wells].astype(int),
        }
        return table, validation.points

    def validation_look(self) -> Look:
        """Return the usual style under a name of its own."""
        return replace(super().validation_look(), name="Cross-validation of the picks")

    def audit(self, estimated: Estimated, map_validation: Any) -> None:
        """Hold each pick against its neighbours."""
        self.run.record(self.left_out.findings(self.domain.observations.source_of))


def execute(run: Run) -> dict[str, float]:
    """Read the tops, krige the stack, and write the outputs."""
    run.begin("inputs")
    domain = Domain.read(run, read_pick_layer(run), side=DEFAULT_SIDE)
    ground = _read_ground(domain)
    tops = read_tops(domain, ground)
    subject = domain.observations.layer.subject
    with concerning(subject):
        columns = Columns.of(tops)
    count = len(columns.names)
    if domain.area:
        require_contour_size(run, domain.area.grid, count)
        require_stack_size(domain.area.grid, count)
    if count == 1:
        run.skip_outputs(["OUTPUT_THICKNESS"], "there is only one horizon")
    barriers = read_barriers(domain, [domain.observations])

    run.begin("fit")
    with concerning(subject):
        stack = fit_stack(columns, ground=ground, barriers=barriers, progress=run.progress)
    facts = _facts(stack, domain.unit)
    run.inform_of(facts)
    estimator = HorizonEstimator(domain, PicksLeftOut(stack))
    run.doubt(doubts_about_stack(stack, estimator.cv_rmse, run.check_cancel))

    outcome = write_values(estimator)
    if domain.area and outcome.preview:
        field = run.arguments.texts("HORIZON_FIELD")[0]
        units = Units.of(domain.area, stack, outcome.preview, field)
        if run.writes("OUTPUT_VOLUME"):
            units.write(run)
        if run.writes("REPORT"):
            write_horizon_report(domain, outcome, estimator.left_out, units, facts)
    return {
        **outcome.results,
        "WELLS_USED": len(columns.well_names),
        "WELLS_SUSPECT": int(stack.is_suspect.sum()),
    }


def _read_ground(domain: Domain) -> Ground | None:
    run = domain.run
    surface = read_surface(run)
    return (
        partial(surface.sample, frame=domain.frame, progress=run.check_cancel) if surface else None
    )


def _summary(surfaces: Surfaces) -> Summary:
    return {
        "estimate": surfaces.elevations,
        "stddev": np.sqrt(surfaces.variances),
        "thickness": surfaces.thicknesses,
    }


def _stack_output(
    name: str,
    title: str,
    prefix: str,
    units: Sequence[str],
    ramp: Ramp,
    precision: type[np.number],
) -> MapOutput:
    """Return a raster with a band for each unit, which is a layer with a scale of its own."""
    bands = Bands([f"{prefix} {unit}" for unit in units], precision)
    whole = MapOutput(name, title, title, ramp, bands, range(len(units)))
    parts = [
        replace(whole, layer_name=description, shown=[band], own_bands=[band])
        for band, description in enumerate(bands.descriptions)
    ]
    return replace(whole, parts=parts)


def _facts(stack: Stack, unit: str) -> dict[str, str]:
    """Return the order, and how the horizons hang together, in words."""
    columns = stack.columns
    names = columns.names
    plan = stack.plan
    facts = {
        "Horizons, from the top": listed(names, len(names)),
        "Wells": f"{len(columns.well_names):,}, with {columns.is_picked.sum():,} true tops",
    }
    absences = columns.is_pinched.sum(axis=1)
    if absent := [f"'{name}' in {count:,}" for name, count in zip(names, absences) if count]:
        facts["Pinched out"] = f"{', '.join(absent)} well(s)"
    if plan.cover:
        origin = "the SURFACE" if stack.ground else "kriged from the collars"
        facts["Ground"] = f"{origin}; the top of {listed(names[: plan.cover])} follows it"
    if plan.reference < plan.count and (sheet := stack.sheets[plan.reference]):
        facts["Kriged by its elevation"] = f"'{names[plan.reference]}', {sheet.describe(unit)}"
    for number, sheet in enumerate(stack.sheets):
        if sheet and (measured := plan.unit_of(number)) is not None:
            facts[f"Thickness of '{names[measured]}'"] = sheet.describe(unit)
    return facts
