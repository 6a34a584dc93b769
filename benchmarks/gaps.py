"""How well the gaps in stations' records are filled, and how their faults are flagged.

Run it as `python -m benchmarks.gaps [FOLDER]`. The folder may hold real networks as days_*.csv,
with a row for each station: its name, x and y in km, and then a column for each day. Those of
docs/benchmarks.md are from R packages: `ozone2` of fields, `HRtemp08` of plotKML, and `DE_RB_2005`
and the first two years of `wind` of gstat.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis.series.filling.gaps import FilledRecords, fill_gaps
from geostat_qgis.series.records import Records
from geostat_qgis.values.samples import Places

from . import networks
from .networks import Network

SEEDS = range(3)
# Faults are planted at so many stations each, and are so many times the usual miss of a station.
SPIKES = 10
SPIKE_SIZE = 12
SHIFTED_STATIONS = 2
SHIFT_SIZE = 6
# A station needs so many readings to be given a shift.
FEWEST_READINGS = 60


def all_networks(seed: int, folder: Path | None) -> Iterator[tuple[str, Network]]:
    """Yield the made-up networks of this seed, and the real ones."""
    random = np.random.default_rng(seed)
    days = np.arange(200.0)
    yield "made-up temperatures", networks.temperatures(random, 40, days)
    yield "made-up rain", networks.rain(random, 40, np.arange(730.0))
    yield "made-up dust", networks.dust(random, 40, days)
    yield "made-up monthly heads", networks.heads(random, 30, 30 * days[:120])
    if folder:
        yield from networks.read_networks(folder)


def fill(network: Network, readings: np.ndarray) -> FilledRecords:
    """Fill other readings of a network."""
    places = Places.of(network.places, network.heights)
    return fill_gaps(Records.of(places, readings, network.times))


def straight_lines(times: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """Return the records with a straight line across each gap."""
    is_read = ~np.isnan(readings)
    return np.array([np.interp(times, times[at], row[at]) for row, at in zip(readings, is_read)])


def plant_faults(
    random: np.random.Generator, clean: FilledRecords
) -> tuple[np.ndarray, np.ndarray, dict[int, bool]]:
    """Return readings with faults, where the spikes are, and whether each shift is a drift.

    Where shifts are shares, a spike is ten times the highest reading, and a shift triples them.
    """
    readings = clean.observed.copy()
    is_read = ~np.isnan(readings)
    misses = np.median(clean.expected_stddev, axis=1)

    long_records = np.flatnonzero(is_read.sum(axis=1) >= FEWEST_READINGS)
    stations = random.choice(long_records, 2 * SHIFTED_STATIONS, replace=False)
    shifted = {int(station): bool(order % 2) for order, station in enumerate(stations)}
    for station, is_drift in shifted.items():
        columns = np.flatnonzero(is_read[station])
        columns = columns[int(random.uniform(0.3, 0.7) * len(columns)) :]
        course = np.linspace(0, 1, len(columns)) if is_drift else 1
        if clean.shifts_are_shares:
            readings[station, columns] *= 3**course
        else:
            size = random.choice([-1, 1]) * SHIFT_SIZE * misses[station]
            readings[station, columns] += size * course

    is_spike = np.zeros(readings.shape, bool)
    is_spike.flat[random.choice(np.flatnonzero(is_read), SPIKES, replace=False)] = True
    if clean.shifts_are_shares:
        readings[is_spike] = 10 * np.nanmax(clean.observed)
    else:
        sizes = SPIKE_SIZE * np.broadcast_to(misses[:, None], readings.shape)[is_spike]
        readings[is_spike] += random.choice([-1, 1], SPIKES) * sizes
    return readings, is_spike, shifted


def measure(random: np.random.Generator, network: Network) -> dict[str, float]:
    """Return sums over the hidden readings, and counts of the flags with and without faults."""
    hidden = networks.hide(random, network.readings)
    given = np.where(hidden, np.nan, network.readings)
    clean = fill(network, given)
    errors = clean.estimate - network.readings
    line_errors = straight_lines(network.times, given) - network.readings

    readings, is_spike, shifted = plant_faults(random, clean)
    faulty = fill(network, readings)
    found = {shift.station: shift.is_drift for shift in faulty.shifts}
    elsewhere = hidden.copy()
    elsewhere[list(shifted)] = False
    return {
        "hidden": hidden.sum(),
        "squares": np.sum(errors[hidden] ** 2),
        "squares of lines": np.sum(line_errors[hidden] ** 2),
        "inside": np.sum((np.abs(errors) <= 1.96 * clean.stddev)[hidden]),
        "readings": np.sum(~np.isnan(given)),
        "outliers unplanted": clean.is_outlier.sum(),
        "shifts unplanted": len(clean.shifts),
        "spikes found": np.sum(faulty.is_outlier & is_spike),
        "jumps found": sum(station in found for station in shifted if not shifted[station]),
        "drifts found": sum(station in found for station in shifted if shifted[station]),
        "readings blamed": np.sum(faulty.is_outlier & ~is_spike & ~clean.is_outlier),
        "stations blamed": len({*found} - {*shifted} - {shift.station for shift in clean.shifts}),
        "squares elsewhere": np.sum(errors[elsewhere] ** 2),
        "squares with faults": np.sum((faulty.estimate - network.readings)[elsewhere] ** 2),
    }


def main(folder: Path | None = None) -> None:
    """Print the figures of each network, summed over the seeds."""
    totals: dict[str, Counter[str]] = {}
    for seed in SEEDS:
        for name, network in all_networks(seed, folder):
            totals.setdefault(name, Counter()).update(measure(np.random.default_rng(seed), network))

    shifts = SHIFTED_STATIONS * len(SEEDS)
    for name, total in totals.items():
        error = (total["squares"] / total["hidden"]) ** 0.5
        of_lines = (total["squares of lines"] / total["hidden"]) ** 0.5
        spoiling = (total["squares with faults"] / total["squares elsewhere"]) ** 0.5
        print(
            f"{name}: error {error:.3g}, of straight lines {of_lines:.3g}, "
            f"{total['inside'] / total['hidden']:.1%} inside the 95% interval\n"
            f"  as it is: {total['outliers unplanted']} outliers and {total['shifts unplanted']} "
            f"shifts in {total['readings']:,} readings\n"
            f"  with faults: found {total['spikes found']} of {SPIKES * len(SEEDS)} spikes, "
            f"{total['jumps found']} of {shifts} jumps and {total['drifts found']} of {shifts} "
            f"drifts; blamed {total['readings blamed']} other readings and "
            f"{total['stations blamed']} other stations; error elsewhere {spoiling:.3f} times"
        )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
