"""The run of geostat:historymatching."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...geostat_qgis.groundwater.diagnostics import doubts_about_heads, doubts_about_match
from ...geostat_qgis.groundwater.flow.equations import Factors
from ...geostat_qgis.groundwater.match import Match
from ...geostat_qgis.groundwater.matching import match_records
from ...geostat_qgis.groundwater.summary import match_facts
from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.running.progress import step
from ..layers.reading.area import MapArea
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands
from ..layers.writing.targets import write_targets
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .aquifer import aquifer_facts
from .history_report import write_history_report
from .inversion import read_knowledge, read_measurements, read_options
from .records import RecordsInput
from .scenario import describe_member

HEADS = ("OUTPUT_HEAD", "OUTPUT_HEAD_STDDEV")
STAGES = {"inputs": 2, "fit": 90, "heads": 2, "OUTPUT_POINTS": 1, "maps": 2, "REPORT": 3}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    options = read_options(run)
    known = read_measurements(run, options)
    given = RecordsInput.read(run, known.layer if known else None)
    records = given.records
    area = given.area
    knowledge = read_knowledge(run, given, known, options)
    setting = area.facts | aquifer_facts(
        records.aquifer, records.steps, steady=bool(records.readings.steady.all())
    )
    has_heads = records.aquifer.has_steady_flow(records.wells)
    if not has_heads:
        run.skip_outputs(
            HEADS, "the aquifer has no steady flow; 'Groundwater flow' maps the heads during a test"
        )
    run.inform_of(setting)

    run.begin("fit")
    with concerning(given.observations.subject):
        match = watched(partial(match_records, records, knowledge, options), run.progress)
    facts = match_facts(records, knowledge, options, match)
    run.inform_of(facts)
    run.doubt(doubts_about_match(records, knowledge, options, match))
    run.doubt(doubts_about_heads(records, match, given.observations.layer.ids[given.rows]))

    run.begin("heads")
    is_asked = any(name in run.destinations for name in (*HEADS, "REPORT"))
    heads = match.resting_heads(run.progress) if has_heads and is_asked else None
    if run.writes("OUTPUT_POINTS"):
        observations = given.observations
        simulated = np.full(len(given.observations.values), np.nan)
        simulated[observations.rows] = (
            given.thinned.spread(match.ensemble.simulated.mean(axis=0), given.times)
            + given.baseline
        )
        columns = {"simulated": simulated, "residual": observations.values - simulated}
        write_targets(run, observations.layer, area.frame, columns)
    if run.writes("maps"):
        _write_maps(run, area, match, knowledge.free, heads)
    if run.writes("REPORT"):
        write_history_report(run, given, match, heads, facts | setting)
    has_yield = records.aquifer.bottom is not None and match.noise.curves
    return {
        "HEAD_RMSE": match.ensemble.rmse,
        "CONDUCTIVITY": match.conductivity,
        **({"SPECIFIC_STORAGE": match.specific_storage} if match.noise.curves else {}),
        "RECHARGE": match.recharge,
        **({"RESISTANCE": match.resistance} if records.aquifer.cover else {}),
        **({"SPECIFIC_YIELD": match.storativity} if has_yield else {}),
        "NOISE": match.noise.total,
        "SEED": options.seed,
    }


def _write_maps(
    run: Run, area: MapArea, match: Match, free: np.ndarray, heads: np.ndarray | None
) -> None:
    ensemble = match.ensemble
    mean = match.on_grid(match.ensemble.mean)
    factors = (
        np.divide(match.model.factors(each.parameters), match.factors) for each in ensemble.members
    )
    numbered = [
        describe_member(
            number,
            {name: size for name, size, is_free in zip(Factors._fields, own, free) if is_free},
        )
        for number, own in enumerate(factors, 1)
    ]
    maps = {
        "OUTPUT": (["Mean ln K"], VALUE_RAMP, lambda: mean),
        "OUTPUT_STDDEV": (
            ["Standard deviation"],
            UNCERTAINTY_RAMP,
            lambda: match.on_grid(ensemble.stddev),
        ),
        "OUTPUT_CONDUCTIVITY": (["Conductivity"], VALUE_RAMP, lambda: np.exp(mean)),
        "OUTPUT_REALIZATIONS": (
            numbered,
            VALUE_RAMP,
            lambda: np.array([match.on_grid(each.parameters) for each in ensemble.members]),
        ),
    }
    if heads is not None:
        maps[HEADS[0]] = (["Steady head"], VALUE_RAMP, lambda: heads[0])
        maps[HEADS[1]] = (["Standard deviation of the head"], UNCERTAINTY_RAMP, lambda: heads[1])
    for number, (name, (bands, style, cells)) in enumerate(maps.items()):
        if name in run.destinations:
            output = MapOutput(
                name,
                bands[0],
                bands[0].partition(";")[0],
                style,
                Bands(bands, np.float64 if name in HEADS else np.float32),
            )
            write_whole(run, area, output, cells(), step(run.progress, number, len(maps)))
