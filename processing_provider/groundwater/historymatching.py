"""The run of geostat:historymatching."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...geostat_qgis.groundwater.diagnostics import doubts_about_match
from ...geostat_qgis.groundwater.matching import Match, match_records
from ...geostat_qgis.groundwater.summary import match_facts
from ...geostat_qgis.parallel import watched
from ...geostat_qgis.progress import step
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

STAGES = {"inputs": 2, "fit": 92, "OUTPUT_POINTS": 1, "maps": 2, "REPORT": 3}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    options = read_options(run)
    known = read_measurements(run, options)
    given = RecordsInput.read(run, known.layer if known else None)
    records, area, knowledge = given.records, given.area, read_knowledge(run, given, known)
    setting = area.facts | aquifer_facts(records.aquifer, records.steps)
    run.inform_of(setting)

    run.begin("fit")
    with concerning(given.observations.subject):
        match = watched(partial(match_records, records, knowledge, options), run.progress)
    facts = match_facts(records, knowledge, options, match)
    run.inform_of(facts)
    run.doubt(doubts_about_match(records, knowledge, options, match))

    if run.writes("OUTPUT_POINTS"):
        observations, simulated = given.observations, np.full(len(given.observations.values), np.nan)
        simulated[observations.rows] = match.ensemble.simulated.mean(axis=0) + given.baseline
        columns = {"simulated": simulated, "residual": observations.values - simulated}
        write_targets(run, observations.layer, area.frame, columns)
    if run.writes("maps"):
        _write_maps(run, area, match)
    if run.writes("REPORT"):
        write_history_report(run, given, match, facts | setting)
    return {
        "HEAD_RMSE": match.ensemble.rmse,
        "CONDUCTIVITY": match.conductivity,
        "SPECIFIC_STORAGE": match.specific_storage,
        "NOISE": math.hypot(match.noise.scatter, match.noise.drift),
        "SEED": options.seed,
    }


def _write_maps(run: Run, area: MapArea, match: Match) -> None:
    ensemble, mean = match.ensemble, match.on_grid(match.ensemble.mean)
    numbered = [f"ln K, realization {number + 1}" for number in range(len(ensemble.members))]
    maps = {
        "OUTPUT": (["Mean ln K"], VALUE_RAMP, lambda: mean),
        "OUTPUT_STDDEV": (["Standard deviation"], UNCERTAINTY_RAMP, lambda: match.on_grid(ensemble.stddev)),
        "OUTPUT_CONDUCTIVITY": (["Conductivity"], VALUE_RAMP, lambda: np.exp(mean)),
        "OUTPUT_REALIZATIONS": (
            numbered,
            VALUE_RAMP,
            lambda: np.array([match.on_grid(each.parameters) for each in ensemble.members]),
        ),
    }
    for number, (name, (bands, style, cells)) in enumerate(maps.items()):
        if name in run.destinations:
            output = MapOutput(name, bands[0], bands[0], style, Bands(bands, np.float32))
            write_whole(run, area, output, cells(), step(run.progress, number, len(maps)))
