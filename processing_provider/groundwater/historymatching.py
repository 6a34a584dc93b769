"""The run of geostat:historymatching."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...geostat_qgis.groundwater.diagnostics import doubts_about_match
from ...geostat_qgis.groundwater.matching import Beliefs, Match, match_records
from ...geostat_qgis.groundwater.methods import Effort
from ...geostat_qgis.groundwater.problem import root_mean_square
from ...geostat_qgis.parallel import watched
from ...geostat_qgis.progress import Progress, step
from ..layers.reading.area import MapArea
from ..layers.writing.maps import MapOutput, write_whole
from ..layers.writing.raster_writer import Bands
from ..parameters.targets import write_targets
from ..run import Run, concerning
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP
from .aquifer import aquifer_facts
from .history_report import write_history_report
from .inversion import read_beliefs, read_effort, read_measurements
from .records import RecordsInput


def execute(run: Run) -> dict[str, float]:
    effort = read_effort(run)
    known = read_measurements(run, effort, run.stage(0, 0.005))
    given = RecordsInput.read(run, known.layer if known else None, run.stage(0.005, 0.02))
    records, area, beliefs = given.records, given.area, read_beliefs(run, given, known)
    setting = area.facts | aquifer_facts(records.aquifer, records.steps)
    run.inform_of(setting)
    with concerning(given.observations.subject):
        match = watched(partial(match_records, records, beliefs, effort), run.stage(0.02, 0.94))
    facts = _facts(given, beliefs, effort, match)
    run.inform_of(facts)
    run.doubt(doubts_about_match(records, beliefs, effort, match))

    if "OUTPUT_POINTS" in run.destinations:
        observations, simulated = given.observations, np.full(len(given.observations.values), np.nan)
        simulated[observations.rows] = match.ensemble.simulated.mean(axis=0) + given.baseline
        columns = {"simulated": simulated, "residual": observations.values - simulated}
        write_targets(run, observations.layer, area.frame, columns, run.stage(0.94, 0.95))
    _write_maps(run, area, match, run.stage(0.95, 0.97))
    if "REPORT" in run.destinations:
        write_history_report(run, given, match, facts | setting)
    return {
        "HEAD_RMSE": match.ensemble.rmse,
        "CONDUCTIVITY": match.conductivity,
        "SPECIFIC_STORAGE": match.specific_storage,
        "NOISE": math.hypot(match.noise.scatter, match.noise.drift),
        "SEED": effort.seed,
    }


def _facts(given: RecordsInput, beliefs: Beliefs, effort: Effort, match: Match) -> dict[str, str]:
    aquifer, noise, ensemble = given.records.aquifer, match.noise, match.ensemble
    thickness = math.exp(np.log(aquifer.thickness[aquifer.active]).mean())
    uniform_rmse = root_mean_square(given.records.observed - match.uniform.simulated)
    facts = {
        "Method": f"{effort.method}, {effort.count:,} realization(s) from the seed {effort.seed}",
        "Conductivity": f"{match.conductivity:.4g} (geometric mean), a transmissivity of "
        f"{match.conductivity * thickness:.4g}",
        "Specific storage": f"{match.specific_storage:.4g}, {'estimated' if beliefs.fit_storage else 'held'}, a "
        f"storativity of {match.specific_storage * thickness:.4g}",
        "Misfit": f"RMSE {ensemble.rmse:.4g}"
        + f", against {uniform_rmse:.4g} for a uniform aquifer" * bool(match.prior),
        "Noise": f"{noise.scatter:.3g}, {'as given' if beliefs.noise else 'from the scatter of the curves'}"
        + f"; and a drift of {noise.drift:.3g} for what the model lacks" * bool(noise.drift),
    }
    outside = match.uniform.scales == 1
    if outside.any() and not outside.all():
        misses = (given.records.observed - ensemble.simulated)[:, outside]
        facts["Misfit"] += (
            f"; {np.mean([*map(root_mean_square, misses)]):.4g} outside the pumped wells, which count for less"
        )
    if match.prior:
        origin = "as given" if beliefs.conductivity else "from the uniform aquifer"
        mean = beliefs.conductivity or math.exp(match.uniform.numbers[0])
        facts["Prior of ln K"] = f"about K = {mean:.4g}, {origin}; {match.prior.variogram}"
    if beliefs.fit_losses and len(match.skins):
        facts["Skins of the pumped wells"] = ", ".join(f"{skin:.2g}" for skin in match.skins)
    if not math.isnan(ensemble.r_hat):
        facts["R-hat"] = f"{ensemble.r_hat:.3g}"
    return facts


def _write_maps(run: Run, area: MapArea, match: Match, progress: Progress) -> None:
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
            write_whole(run, area, output, cells(), step(progress, number, len(maps)))
