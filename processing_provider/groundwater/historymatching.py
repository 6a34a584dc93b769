"""The run of geostat:historymatching."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ...geostat_qgis.audit.extent import check_input
from ...geostat_qgis.groundwater.diagnostics import check_heads, doubts_about_match
from ...geostat_qgis.groundwater.flow.factors import Multipliers
from ...geostat_qgis.groundwater.match import Match
from ...geostat_qgis.groundwater.matching import match_records
from ...geostat_qgis.groundwater.summary import match_facts
from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.running.progress import step
from ..destinations import TRACED_OUTPUTS
from ..layers.reading.area import MapArea
from ..layers.writing.contours import ONE_BAND
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands
from ..layers.writing.targets import write_targets
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP, Style
from .aquifer import aquifer_facts
from .history_report import SteadyHeads, write_history_report
from .knowledge import read_knowledge, read_measurements
from .records import RecordsInput
from .scenario import describe_member
from .settings import read_match_settings

STAGES = {"inputs": 2, "fit": 90, "heads": 2, "OUTPUT_POINTS": 1, "maps": 2, "REPORT": 3}
# These outputs need a steady flow.
HEAD_MAPS = ("OUTPUT_HEAD", "OUTPUT_HEAD_STDDEV", *TRACED_OUTPUTS)


class _Map(NamedTuple):
    """A raster that can be asked for. Its cells are made only if it is."""

    output: MapOutput
    make_cells: Callable[[], np.ndarray]


def execute(run: Run) -> dict[str, float]:
    """Find maps of the conductivity that give the readings, and the steady heads under them."""
    run.begin("inputs")
    settings = read_match_settings(run)
    options = settings.options
    measurements = read_measurements(run, settings)
    inputs = RecordsInput.read(run, settings, measurements.layer if measurements else None)
    records = inputs.records
    area = inputs.area
    knowledge = read_knowledge(run, settings, area, records, measurements)

    steady = bool(records.readings.steady.all())
    model_facts = area.facts | aquifer_facts(records.aquifer, records.steps, steady=steady)
    has_steady_flow = records.aquifer.has_steady_flow(records.wells)
    if not has_steady_flow:
        reason = "the aquifer has no steady flow; 'Groundwater flow' maps the heads during a test"
        run.skip_outputs(HEAD_MAPS, reason)
    run.inform_of(model_facts)

    run.begin("fit")
    with concerning(inputs.observations.subject):
        match = watched(partial(match_records, records, knowledge, options), run.progress)
    fit_facts = match_facts(records, knowledge, options, match)
    run.inform_of(fit_facts)
    observations = inputs.observations
    run.doubt(doubts_about_match(records, knowledge, options, match))
    run.record(check_heads(records, match, lambda row: observations.source_of(inputs.rows[row])))
    run.record(check_input(observations.tally))

    run.begin("heads")
    heads = None
    if has_steady_flow and any(name in run.destinations for name in (*HEAD_MAPS, "REPORT")):
        heads = SteadyHeads(*match.resting_heads(run.progress))

    if run.writes("OUTPUT_POINTS"):
        _write_readings(run, inputs, match)
    if run.writes("maps"):
        _write_maps(run, area, match, heads)
    if run.writes("REPORT"):
        write_history_report(run, inputs, match, heads, fit_facts | model_facts)
    return _figures(match, options.seed)


def _write_readings(run: Run, inputs: RecordsInput, match: Match) -> None:
    """Write every reading with its simulated value, also those that were thinned out."""
    observations = inputs.observations
    at_records = match.ensemble.simulated.mean(axis=0)
    at_readings = inputs.thinned.spread(at_records, inputs.times)
    simulated = np.full(len(observations.values), np.nan)
    simulated[inputs.all_rows] = at_readings + inputs.baseline
    columns = {"simulated": simulated, "residual": observations.values - simulated}
    write_targets(run, observations.layer, inputs.area.frame, columns)


def _write_maps(run: Run, area: MapArea, match: Match, heads: SteadyHeads | None) -> None:
    """Write the maps that are asked for."""
    maps = _conductivity_maps(match)
    if heads is not None:
        maps += _head_maps(heads)
    for number, (output, make_cells) in enumerate(maps):
        if output.name in run.destinations or (output.contoured and run.destinations.traced):
            write_whole(run, area, output, make_cells(), step(run.progress, number, len(maps)))


def _conductivity_maps(match: Match) -> list[_Map]:
    ensemble = match.ensemble
    mean = match.on_grid(ensemble.mean)

    def stack_members() -> np.ndarray:
        return np.array([match.on_grid(member.parameters) for member in ensemble.members])

    descriptions = _describe_members(match)
    realizations = MapOutput(
        "OUTPUT_REALIZATIONS",
        descriptions[0],
        describe_member(1, factors={}),
        VALUE_RAMP,
        Bands(descriptions, np.float32),
    )
    ln_k = _one_band("OUTPUT", "Mean ln K", VALUE_RAMP, np.float32)
    stddev = _one_band("OUTPUT_STDDEV", "Standard deviation", UNCERTAINTY_RAMP, np.float32)
    conductivity = _one_band("OUTPUT_CONDUCTIVITY", "Conductivity", VALUE_RAMP, np.float32)
    return [
        _Map(ln_k, lambda: mean),
        _Map(stddev, lambda: match.on_grid(ensemble.stddev)),
        _Map(conductivity, lambda: np.exp(mean)),
        _Map(realizations, stack_members),
    ]


def _head_maps(heads: SteadyHeads) -> list[_Map]:
    mean = _one_band("OUTPUT_HEAD", "Steady head", VALUE_RAMP, np.float64)
    stddev = _one_band(
        "OUTPUT_HEAD_STDDEV", "Standard deviation of the head", UNCERTAINTY_RAMP, np.float64
    )
    return [
        _Map(replace(mean, contoured=ONE_BAND), lambda: heads.mean),
        _Map(stddev, lambda: heads.stddev),
    ]


def _one_band(name: str, title: str, style: Style, precision: type[np.number]) -> MapOutput:
    return MapOutput.of_band(name, title, title, style, precision)


def _describe_members(match: Match) -> list[str]:
    """Return each member's description, with its estimated factors over those of the mean."""
    descriptions = []
    for number, member in enumerate(match.ensemble.members, 1):
        ratios = np.divide(match.model.factors(member.parameters), match.factors)
        factors = {
            name: ratio
            for name, ratio, estimated in zip(Multipliers._fields, ratios, match.estimated)
            if estimated
        }
        descriptions.append(describe_member(number, factors))
    return descriptions


def _figures(match: Match, seed: int) -> dict[str, float]:
    """Return the run's numeric results. Only readings in time say anything of the storage."""
    has_curves = bool(match.noise.curves)
    aquifer = match.aquifer
    low, high = match.conductivity_interval
    figures = {
        "HEAD_RMSE": match.ensemble.rmse,
        "CONDUCTIVITY": match.conductivity,
        "CONDUCTIVITY_LOW": low,
        "CONDUCTIVITY_HIGH": high,
    }
    if has_curves:
        figures["SPECIFIC_STORAGE"] = match.specific_storage
    figures["RECHARGE"] = match.recharge
    if aquifer.cover:
        figures["RESISTANCE"] = match.resistance
    if has_curves and aquifer.bottom is not None:
        figures["SPECIFIC_YIELD"] = match.storativity
        figures["DELAY"] = match.delay
    figures["NOISE"] = match.noise.total
    figures["SEED"] = seed
    return figures
