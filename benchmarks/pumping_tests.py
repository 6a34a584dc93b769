"""Real pumping tests, each predicted from the other three: `python -m benchmarks.pumping_tests FOLDER`.

The folder holds the Lauswiesen tests (Leven 2020), from the repository GeoStat-Examples/welltestpy-field-site-analysis,
as two tables. lauswiesen_wells.csv has the columns well, x, y and radius_m. lauswiesen_drawdown.csv has pumped_well,
rate_m3s, well, time_s and drawdown_m, thinned to 45 readings a curve.
"""

from __future__ import annotations

import csv
import itertools
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tools.qgis_profile import Profile

THICKNESS = 5
# The method, and whether the aquifer has a water table.
CASES = {
    "uniform": (4, False),
    "Gauss-Newton": (0, False),
    "Gauss-Newton with a water table": (0, True),
}

Row = dict[str, str]


def read(path: Path) -> list[Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write(path: Path, rows: Sequence[Row]) -> Path:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def main(source: Path) -> None:
    wells = {row["well"]: row for row in read(source / "lauswiesen_wells.csv")}
    readings = [{**row, **wells[row["well"]]} for row in read(source / "lauswiesen_drawdown.csv")]
    tests = [row for row in readings if row["well"] == row["pumped_well"]]
    tests = list({row["well"]: row for row in tests}.values())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        profile = Profile.with_plugin(Path(name))
        pumping = {
            "WELLS": write(folder / "tests.csv", tests),
            "RATE_FIELD": "rate_m3s",
            "RADIUS_FIELD": "radius_m",
        }
        pumping |= {"TEST_FIELD": "pumped_well", "THICKNESS": THICKNESS, "BOUNDARY": 1}
        print(
            f"Pumping A and reading B, against the reverse, in mm: {1000 * _reciprocity(readings, tests):.2f}"
        )
        for label, case in CASES.items():
            errors = [
                _predict(profile, folder, readings, test["well"], pumping, case) for test in tests
            ]
            print(
                f"{label}: RMSE of the four in mm: {1000 * np.sqrt(np.mean(np.square(errors))):.2f}",
                flush=True,
            )


def _reciprocity(readings: Sequence[Row], tests: Sequence[Row]) -> float:
    """The RMSE between two curves that are equal in any linear aquifer, at the tests' mean rate."""

    def curve(pumped: Row, read: Row) -> np.ndarray:
        own = [
            row
            for row in readings
            if (row["pumped_well"], row["well"]) == (pumped["well"], read["well"])
        ]
        return np.array(
            [
                (float(row["time_s"]), float(row["drawdown_m"]) / float(row["rate_m3s"]))
                for row in own
            ]
        ).T

    pairs = [(curve(*each), curve(*each[::-1])) for each in itertools.combinations(tests, 2)]
    squares = [np.mean((one[1] - np.interp(one[0], *other)) ** 2) for one, other in pairs]
    return float(np.sqrt(np.mean(squares)) * np.mean([float(each["rate_m3s"]) for each in tests]))


def _predict(
    profile: Profile,
    folder: Path,
    readings: Sequence[Row],
    test: str,
    pumping: dict[str, object],
    case: tuple[int, bool],
) -> float:
    """The RMSE in the test's observation wells. The pumped one's loss cannot be known from the other tests."""
    method, has_table = case
    kept = [row for row in readings if row["pumped_well"] != test]
    fitted = write(folder / "fitted.csv", kept)
    pumping = pumping | ({"BOTTOM": -THICKNESS} if has_table else {})
    inputs = {
        "INPUT": fitted,
        "FIELD": "drawdown_m",
        "TIME_FIELD": "time_s",
        "OBSERVED": 1,
        "SEED": 1,
    }
    found = profile.run(
        "geostat:historymatching", **inputs, **pumping, METHOD=method, OUTPUT=folder / "k.tif"
    )
    withheld = [row for row in readings if row["pumped_well"] == test != row["well"]]
    targets = write(folder / "targets.csv", list({row["well"]: row for row in withheld}.values()))
    profile.run(
        "geostat:groundwaterflow",
        CONDUCTIVITY=folder / "k.tif",
        SPECIFIC_STORAGE=found["SPECIFIC_STORAGE"],
        TEST=test,
        TIMES=",".join({row["time_s"]: None for row in withheld}),
        TARGETS=targets,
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
    error = float(np.sqrt(np.mean(np.square(misses))))
    numbers = (
        f"T {THICKNESS * found['CONDUCTIVITY']:.4f}, S {THICKNESS * found['SPECIFIC_STORAGE']:.3f}"
    )
    print(
        f"    {test}: {1000 * error:.2f} mm, from {numbers} and a fit of {1000 * found['HEAD_RMSE']:.2f} mm",
        flush=True,
    )
    return error


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
