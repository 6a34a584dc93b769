"""The automatic map beside a forest and GPBoost on real surveys: `python -m benchmarks.covariates FOLDER`.

Each CSV file in the folder with the columns x, y, value and fold is a survey. Columns that begin with c_ are
covariates, and those with f_ classes. docs/benchmarks.md names the public sources of the eight that it cites.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np

from geostat_qgis import fit_automatic_map
from geostat_qgis.space.geometry import compact_groups, search_tree

LEVELS = (np.arange(20) + 0.5) / 20
LEARNER = [
    Path(__file__).parents[1] / "build/learners/bin/python",
    Path(__file__).with_name("run_learner.py"),
]
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From two tables to the mean and the quantiles at the second, as columns."""


def columns(table: np.ndarray, prefix: str) -> dict[str, np.ndarray]:
    return {name: table[name] for name in table.dtype.names or () if name.startswith(prefix)}


def points(table: np.ndarray) -> np.ndarray:
    return np.column_stack([table["x"], table["y"]])


def geostat(samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    model = fit_automatic_map(
        points(samples),
        samples["value"],
        covariates=columns(samples, "c_"),
        classes=columns(samples, "f_"),
    )
    found = model.predict(
        points(targets),
        covariates=columns(targets, "c_"),
        classes=columns(targets, "f_"),
        quantiles=list(LEVELS),
    )
    return np.column_stack([found.estimate, found.quantiles])


def peer(name: str, samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Each class becomes an indicator."""

    def features(table: np.ndarray) -> np.ndarray:
        classes = [
            table[field][:, None] == np.unique(own) for field, own in columns(samples, "f_").items()
        ]
        return np.column_stack([points(table), *columns(table, "c_").values(), *classes])

    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "given.npz")
        found = Path(folder, "found.npy")
        np.savez(
            given,
            samples=features(samples),
            values=samples["value"],
            targets=features(targets),
            levels=LEVELS,
        )
        subprocess.run([*LEARNER, name, given, found], check=True, capture_output=True)
        return np.asarray(np.load(found))


def regions(table: np.ndarray) -> np.ndarray:
    """Number the four quarters of the samples."""
    folds = np.empty(len(table), int)
    for number, group in enumerate(compact_groups(points(table), -(-len(table) // 4))):
        folds[group] = number
    return folds


def scores(table: np.ndarray, folds: np.ndarray, method: Method) -> list[float]:
    """Return RMSE, CRPS, the 95% coverage in thirds from calm to rough, and the seconds for a fold.

    Roughness is the scatter of the eight nearest other samples, which is the same for every method.
    """
    found = np.empty((len(table), 1 + len(LEVELS)))
    truth = table["value"]
    start = time.perf_counter()
    for fold in np.unique(folds):
        found[folds == fold] = method(table[folds != fold], table[folds == fold])
    seconds = (time.perf_counter() - start) / len(np.unique(folds))
    errors = truth[:, None] - found[:, 1:]
    roughness = truth[search_tree(points(table)).query(points(table), range(2, 10))[1]].std(axis=1)
    inside = ((errors[:, 0] >= 0) & (errors[:, -1] <= 0))[np.argsort(roughness, kind="stable")]
    crps = 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()
    return [
        np.sqrt(np.mean((truth - found[:, 0]) ** 2)),
        crps,
        *(each.mean() for each in np.array_split(inside, 3)),
        seconds,
    ]


def main(folder: Path) -> None:
    tables = {
        file.stem: np.genfromtxt(file, delimiter=",", names=True)
        for file in sorted(folder.glob("*.csv"))
    }
    tables = {name: table for name, table in tables.items() if "fold" in (table.dtype.names or ())}
    methods: dict[str, Method] = {
        "Geostat": geostat,
        **{name: partial(peer, name) for name in ("forest", "gpboost")},
    }
    line = "{:32} RMSE {:.4g}, CRPS {:.4g}, coverage {:.1%} {:.1%} {:.1%}, {:.1f} s"
    for title, part in {
        "Random folds": lambda table: table["fold"],
        "Whole regions": regions,
    }.items():
        print(title)
        found = np.empty((len(methods), len(tables), 6))
        for number, (survey, table) in enumerate(tables.items()):
            for own, (name, method) in zip(found, methods.items()):
                own[number] = scores(table, part(table), method)
                print(line.format(f"{survey}, {name}", *own[number]), flush=True)
        for own, name in zip(found, methods):
            ratios = np.exp(np.log(own[:, :2] / found[0, :, :2]).mean(axis=0))
            print(
                line.format(f"All over Geostat's, {name}", *ratios, *own[:, 2:].mean(axis=0)),
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
