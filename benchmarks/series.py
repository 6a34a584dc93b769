"""The maps of stations over time: their error beside kriging each date alone, and their cost.

`python -m benchmarks series dates` gives both on made-up networks. `python -m benchmarks.series
FOLDER` gives the errors on real ones, which the folder holds as `networks.read_networks` takes
them. Those of docs/benchmarks.md are `ozone2` of the R package fields, and `HRtemp08` of plotKML.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from geostat_qgis import fit_kriging, fit_time_series
from tools.qgis_profile import Profile

from . import networks
from .figure import Figure
from .measuring import SIDE, Cost, kriging_command, measure, rmse, write_points
from .networks import Network

# The stations are left out in so many folds, each of which is scored at so many times of its own.
FOLDS = 4
SCORED_TIMES = 8
# A time is scored if so many stations are left to krige it alone.
FEWEST_STATIONS = 10
CELLS = 500


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the errors at stations that are left out of made-up networks."""
    random = np.random.default_rng(0)
    days = np.arange(120.0)
    made_up: dict[str, tuple[Network, dict[str, Any]]] = {
        "temperatures, with heights": (networks.temperatures(random, 60, days), {}),
        "rain": (networks.rain(random, 60, days), {"minimum": 0}),
        "dust, as logarithms": (networks.dust(random, 60, days), {"transform": "log"}),
        "water table": (networks.water_table(random, 60, 30 * days), {}),
    }
    for name, (network, options) in made_up.items():
        for gap_share in (0.05, 0.5):
            is_gap = random.random(network.readings.shape) < gap_share
            given = network._replace(readings=np.where(is_gap, np.nan, network.readings))
            yield from compare(f"{name}, {gap_share:.0%} gaps", given, options)


def compare(name: str, network: Network, options: dict[str, Any]) -> Iterator[Figure]:
    """Yield the error at whole stations left out, over that of kriging each date alone."""
    places, times, readings, heights = network
    drift = np.empty((len(places), 0)) if heights is None else heights[:, None]
    folds = np.random.default_rng(0).permutation(len(places)) % FOLDS
    scored = np.linspace(0, len(times) - 1, FOLDS * SCORED_TIMES).astype(int)
    columns = []
    for fold in range(FOLDS):
        kept = folds != fold
        model = fit_time_series(places[kept], readings[kept], drift=drift[kept], **options)
        estimates, stddevs = model.predict(places[~kept], drift=drift[~kept])
        for time in scored[fold::FOLDS]:
            if np.count_nonzero(~np.isnan(readings[kept, time])) < FEWEST_STATIONS:
                continue
            alone = fit_kriging(places[kept], readings[kept, time], drift=drift[kept], **options)
            rival, _ = alone.predict(places[~kept], drift=drift[~kept])
            truth = readings[~kept, time]
            columns.append([estimates[time] - truth, rival - truth, stddevs[time]])

    table = np.hstack(columns)
    errors, rival_errors, stddevs = table[:, ~np.isnan(table[0])]
    ratio = rmse(errors) / rmse(rival_errors)
    yield Figure(f"{name}: error over that of each date alone", ratio, at_most=1)
    yield Figure("    error", rmse(errors))
    yield Figure("    within two standard deviations", np.mean(np.abs(errors) <= 2 * stddevs))


def run_dates(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the cost of mapping 100 stations, with a tenth of the readings missing at random."""
    random = np.random.default_rng(0)
    days = np.arange(3650.0)
    temperatures = networks.temperatures(random, 100, days)
    one = measure(kriging_command(profile, _write(folder, temperatures, 1), CELLS), profile, 3)
    yield Figure("kriging of one date, seconds", one.seconds)

    def cost(network: Network, count: int) -> Cost:
        layer = _write(folder, network, count)
        command = kriging_command(profile, layer, CELLS, "timeseries", TIME_FIELD="day")
        return measure(command, profile)

    year = cost(temperatures, 365)
    yield Figure("365 dates, seconds", year.seconds)
    yield Figure("    over one date", year.seconds / one.seconds, at_most=15)
    rain = cost(networks.rain(random, 100, days[:365]), 365)
    yield Figure("365 dates of rain, over one date", rain.seconds / one.seconds)
    decade = cost(temperatures, len(days))
    yield Figure("ten years, seconds", decade.seconds)
    yield Figure("    peak GB", decade.gigabytes, at_most=1.5)


def _write(folder: Path, network: Network, count: int) -> Path:
    """Write the first so many times as a long table, of which only the first is complete."""
    is_read = np.random.default_rng(0).random((len(network.places), count)) > 0.1
    is_read[:, 0] = True
    stations, times = np.nonzero(is_read)
    x, y = network.places[stations].T * SIDE / networks.WIDTH
    columns = {"x": x, "y": y, "day": network.times[times], "z": network.readings[stations, times]}
    return write_points(folder / "network.csv", columns).layer


if __name__ == "__main__":
    for title, real in networks.read_networks(Path(sys.argv[1])):
        for figure in compare(title, real, {}):
            print(figure, flush=True)
