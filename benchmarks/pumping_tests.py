"""Real pumping tests: four against their published analyses, and four that predict each other.

Run it as `python -m benchmarks.pumping_tests FOLDER`. The folder holds the Lauswiesen tests (Leven
2020), from the repository GeoStat-Examples/welltestpy-field-site-analysis, as two tables.
lauswiesen_wells.csv has the columns well, x, y and radius_m. lauswiesen_drawdown.csv has
pumped_well, rate_m3s, well, time_s and drawdown_m, thinned to 45 readings a curve.

It may also hold the `PUBLISHED` tests, from pumpingtests/data in the repository mbakker7/ttim. Each
is a table NAME.csv with the columns r_m, time_d, drawdown_m and rate_m3d. That of Vennebulten is
venne_deep.txt, which was read 90 m from a well that gave 873 m³/d.
"""

from __future__ import annotations

import csv
import itertools
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geostat_qgis.groundwater.settings import AQUIFER_TYPES, AS_GIVEN, LEAKY, WATER_TABLE
from tools.qgis_profile import Profile

from .measuring import rmse

THICKNESS = 5
# These results of a fit are the parameters of a forecast.
STORAGES = ("SPECIFIC_STORAGE", "SPECIFIC_YIELD", "DELAY")


class Inversion(NamedTuple):
    """One way to fit the tests."""

    method: int
    """The number of the `METHOD`."""
    has_water_table: bool


INVERSIONS = {
    "uniform": Inversion(method=4, has_water_table=False),
    "Gauss-Newton": Inversion(method=0, has_water_table=False),
    "Gauss-Newton with a water table": Inversion(method=0, has_water_table=True),
}


class Published(NamedTuple):
    """A test with one pumped well, and what is published of it."""

    thickness: float
    kind: str
    transmissivity: str


PUBLISHED = {
    "oude_korendijk": Published(7, AS_GIVEN, "463"),
    "sioux_flats": Published(15.24, AS_GIVEN, "4308"),
    "dalem": Published(37, LEAKY, "1677"),
    "vennebulten": Published(21, WATER_TABLE, "1250 to 1540"),
}

Row = dict[str, str]


def read(path: Path) -> list[Row]:
    """Return the rows of a CSV file, with their cells as text."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write(path: Path, rows: Sequence[Row]) -> Path:
    """Write rows that all have the first one's columns as a CSV file, and return its path."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def main(source: Path) -> None:
    """Print the published tests, how far the others agree, and how well they are predicted."""
    wells = {row["well"]: row for row in read(source / "lauswiesen_wells.csv")}
    readings = [{**row, **wells[row["well"]]} for row in read(source / "lauswiesen_drawdown.csv")]
    tests = _one_for_each_well([row for row in readings if row["well"] == row["pumped_well"]])
    reciprocity = _reciprocity(readings, tests)
    print(f"Pumping A and reading B, against the reverse, in mm: {1000 * reciprocity:.2f}")

    with tempfile.TemporaryDirectory() as home:
        folder = Path(home)
        profile = Profile.with_plugin(folder)
        for name, published in PUBLISHED.items():
            if (source / f"{name}.csv").exists():
                _analyse(profile, folder, source / f"{name}.csv", published)

        pumping = {
            "WELLS": write(folder / "tests.csv", tests),
            "RATE_FIELD": "rate_m3s",
            "RADIUS_FIELD": "radius_m",
            "TEST_FIELD": "pumped_well",
            "THICKNESS": THICKNESS,
            "BOUNDARY": 1,
        }
        for label, inversion in INVERSIONS.items():
            errors = [
                _predict(profile, folder, readings, test["well"], pumping, inversion)
                for test in tests
            ]
            print(f"{label}: RMSE of the four in mm: {1000 * rmse(errors):.2f}", flush=True)


def _analyse(profile: Profile, folder: Path, path: Path, published: Published) -> None:
    """Print what the defaults make of a test with one pumped well."""
    # The offset keeps the coordinates from looking like degrees.
    rows = [{**row, "x": str(1000 + float(row["r_m"])), "y": "1000"} for row in read(path)]
    well = {"x": "1000", "y": "1000", "rate": rows[0]["rate_m3d"]}
    fit = profile.run(
        "geostat:historymatching",
        INPUT=write(folder / "readings.csv", rows),
        FIELD="drawdown_m",
        TIME_FIELD="time_d",
        OBSERVED=1,
        WELLS=write(folder / "well.csv", [well]),
        RATE_FIELD="rate",
        THICKNESS=published.thickness,
        AQUIFER_TYPE=AQUIFER_TYPES.index(published.kind),
        SEED=1,
        OUTPUT=folder / "k.tif",
    )
    found, low, high = (
        published.thickness * fit[f"CONDUCTIVITY{end}"] for end in ("", "_LOW", "_HIGH")
    )
    print(
        f"{path.stem}: T {found:.0f} ({low:.0f} to {high:.0f}) against {published.transmissivity} "
        f"m²/d; {_describe_storage(fit, published.thickness)}",
        flush=True,
    )


def _describe_storage(fit: dict[str, float], thickness: float) -> str:
    text = f"S {thickness * fit['SPECIFIC_STORAGE']:.2g}"
    if fit.get("DELAY"):
        text += f", Sy {fit['SPECIFIC_YIELD']:.2g}, delay {fit['DELAY']:.3g}"
    return text


def _one_for_each_well(rows: Sequence[Row]) -> list[Row]:
    return list({row["well"]: row for row in rows}.values())


def _reciprocity(readings: Sequence[Row], tests: Sequence[Row]) -> float:
    """Return the RMSE between curves that are equal in any linear aquifer, at the mean rate."""

    def curve(pumped: str, observed: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the times, and the drawdowns for a unit rate."""
        rows = [row for row in readings if row["pumped_well"] == pumped and row["well"] == observed]
        times = [float(row["time_s"]) for row in rows]
        drawdowns = [float(row["drawdown_m"]) / float(row["rate_m3s"]) for row in rows]
        return np.array(times), np.array(drawdowns)

    squares = []
    for first, second in itertools.combinations([test["well"] for test in tests], 2):
        times, drawdowns = curve(first, second)
        reverse = np.interp(times, *curve(second, first))
        squares.append(np.mean((drawdowns - reverse) ** 2))
    mean_rate = np.mean([float(test["rate_m3s"]) for test in tests])
    return float(np.sqrt(np.mean(squares)) * mean_rate)


def _predict(
    profile: Profile,
    folder: Path,
    readings: Sequence[Row],
    test: str,
    pumping: dict[str, object],
    inversion: Inversion,
) -> float:
    """Fit the other tests, and return the RMSE in this one's observation wells.

    The pumped well is left out, since its loss cannot be known from the other tests.
    """
    if inversion.has_water_table:
        pumping = pumping | {"BOTTOM": -THICKNESS}
    kept = [row for row in readings if row["pumped_well"] != test]
    fit = profile.run(
        "geostat:historymatching",
        INPUT=write(folder / "fitted.csv", kept),
        FIELD="drawdown_m",
        TIME_FIELD="time_s",
        OBSERVED=1,
        SEED=1,
        **pumping,
        METHOD=inversion.method,
        OUTPUT=folder / "k.tif",
    )

    withheld = [row for row in readings if row["pumped_well"] == test and row["well"] != test]
    distinct_times = dict.fromkeys(row["time_s"] for row in withheld)
    profile.run(
        "geostat:groundwaterflow",
        CONDUCTIVITY=folder / "k.tif",
        **{name: fit[name] for name in STORAGES if name in fit},
        TEST=test,
        TIMES=",".join(distinct_times),
        TARGETS=write(folder / "targets.csv", _one_for_each_well(withheld)),
        OUTPUT_POINTS=folder / "predicted.csv",
        **pumping,
    )

    predicted = {
        (row["well"], float(row["time"])): float(row["drawdown"])
        for row in read(folder / "predicted.csv")
    }
    misses = [
        predicted[row["well"], float(row["time_s"])] - float(row["drawdown_m"]) for row in withheld
    ]
    error = rmse(misses)
    transmissivity = THICKNESS * fit["CONDUCTIVITY"]
    storage = _describe_storage(fit, THICKNESS)
    print(
        f"    {test}: {1000 * error:.2f} mm, from T {transmissivity:.4f}, {storage} "
        f"and a fit of {1000 * fit['HEAD_RMSE']:.2f} mm",
        flush=True,
    )
    return error


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
