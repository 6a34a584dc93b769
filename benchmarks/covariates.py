"""The automatic map beside a forest and GPBoost on real surveys.

Run it as `python -m benchmarks.covariates FOLDER`. Each CSV file in the folder with the columns x,
y, value and fold is a survey. Columns that begin with c_ are covariates, and those with f_ classes.
docs/benchmarks.md names the public sources of the eight that it cites.
"""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np

from geostat_qgis import fit_automatic_map
from geostat_qgis.space.geometry import compact_groups, search_tree

from .measuring import LEARNERS_PYTHON

LEVELS = (np.arange(20) + 0.5) / 20
# A sample's roughness is the scatter of so many of its nearest neighbours.
ROUGHNESS_NEIGHBORS = 8
LEARNER = [
    LEARNERS_PYTHON,
    Path(__file__).with_name("run_learner.py"),
]
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From two tables to the mean and the quantiles at the second, as columns."""


class Scores(NamedTuple):
    """How well a method predicts a survey."""

    rmse: float
    crps: float
    calm_coverage: float
    """The share inside the 95% intervals, of the third of the samples that is least rough."""
    middle_coverage: float
    rough_coverage: float
    seconds: float
    """The time for one fold."""

    def line(self, title: str) -> str:
        """Return the scores as a line of the printed table."""
        coverage = f"{self.calm_coverage:.1%} {self.middle_coverage:.1%} {self.rough_coverage:.1%}"
        errors = f"RMSE {self.rmse:.4g}, CRPS {self.crps:.4g}"
        return f"{title:32} {errors}, coverage {coverage}, {self.seconds:.1f} s"


def columns(table: np.ndarray, prefix: str) -> dict[str, np.ndarray]:
    """Return the columns whose names begin with the prefix."""
    if table.dtype.names is None:
        return {}
    return {name: table[name] for name in table.dtype.names if name.startswith(prefix)}


def points(table: np.ndarray) -> np.ndarray:
    """Return the table's x and y as (rows, 2)."""
    return np.column_stack([table["x"], table["y"]])


def geostat(samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Predict the targets by the automatic map."""
    model = fit_automatic_map(
        points(samples),
        samples["value"],
        covariates=columns(samples, "c_"),
        classes=columns(samples, "f_"),
    )
    prediction = model.predict(
        points(targets),
        covariates=columns(targets, "c_"),
        classes=columns(targets, "f_"),
        quantiles=list(LEVELS),
    )
    return np.column_stack([prediction.estimate, prediction.quantiles])


def peer(name: str, samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Predict the targets' values by one of run_learner.py's methods."""
    return run_learner(name, samples, targets, values=samples["value"], levels=LEVELS)


def run_learner(name: str, samples: np.ndarray, targets: np.ndarray, **arrays: Any) -> np.ndarray:
    """Run one of run_learner.py's methods. Each class of a covariate becomes an indicator."""

    def features(table: np.ndarray) -> np.ndarray:
        indicators = [
            table[field][:, None] == np.unique(classes)
            for field, classes in columns(samples, "f_").items()
        ]
        return np.column_stack([points(table), *columns(table, "c_").values(), *indicators])

    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, "given.npz")
        predicted = Path(folder, "found.npy")
        np.savez(given, samples=features(samples), targets=features(targets), **arrays)
        subprocess.run([*LEARNER, name, given, predicted], check=True, capture_output=True)
        return np.asarray(np.load(predicted))


def given_folds(table: np.ndarray) -> np.ndarray:
    """Return the random folds that come with the survey."""
    return table["fold"]


def regions(table: np.ndarray) -> np.ndarray:
    """Return folds that are the four quarters of the samples."""
    folds = np.empty(len(table), int)
    for number, group in enumerate(compact_groups(points(table), math.ceil(len(table) / 4))):
        folds[group] = number
    return folds


def roughness(table: np.ndarray) -> np.ndarray:
    """Return the scatter of each sample's nearest others, which is the same for every method."""
    # The nearest of all is the sample itself.
    ranks = range(2, 2 + ROUGHNESS_NEIGHBORS)
    _, neighbors = search_tree(points(table)).query(points(table), ranks)
    return table["value"][neighbors].std(axis=1)


def scores(table: np.ndarray, folds: np.ndarray, method: Method) -> Scores:
    """Predict each fold from the others, and score the predictions."""
    predictions = np.empty((len(table), 1 + len(LEVELS)))
    start = time.perf_counter()
    for fold in np.unique(folds):
        is_held_out = folds == fold
        predictions[is_held_out] = method(table[~is_held_out], table[is_held_out])
    seconds = (time.perf_counter() - start) / len(np.unique(folds))

    truth = table["value"]
    means = predictions[:, 0]
    over_quantiles = truth[:, None] - predictions[:, 1:]
    pinball_losses = np.maximum(LEVELS * over_quantiles, (LEVELS - 1) * over_quantiles)
    is_inside = (over_quantiles[:, 0] >= 0) & (over_quantiles[:, -1] <= 0)
    calm, middle, rough = np.array_split(is_inside[np.argsort(roughness(table), kind="stable")], 3)
    return Scores(
        rmse=np.sqrt(np.mean((truth - means) ** 2)),
        crps=2 * pinball_losses.mean(),
        calm_coverage=calm.mean(),
        middle_coverage=middle.mean(),
        rough_coverage=rough.mean(),
        seconds=seconds,
    )


def overall(by_survey: list[Scores], baselines: list[Scores]) -> Scores:
    """Return the mean scores, with the errors as geometric means of their ratios to a baseline."""
    log_ratios = [
        np.log([survey.rmse / baseline.rmse, survey.crps / baseline.crps])
        for survey, baseline in zip(by_survey, baselines)
    ]
    rmse, crps = np.exp(np.mean(log_ratios, axis=0))
    return Scores(*np.mean(by_survey, axis=0))._replace(rmse=rmse, crps=crps)


def main(folder: Path) -> None:
    """Print each method's scores on each survey and on all, for both kinds of folds."""
    surveys = {}
    for file in sorted(folder.glob("*.csv")):
        table = np.genfromtxt(file, delimiter=",", names=True)
        if "fold" in columns(table, prefix=""):
            surveys[file.stem] = table
    methods: dict[str, Method] = {
        "Geostat": geostat,
        "forest": partial(peer, "forest"),
        "gpboost": partial(peer, "gpboost"),
    }

    for title, folds_of in {"Random folds": given_folds, "Whole regions": regions}.items():
        print(title)
        by_method: dict[str, list[Scores]] = {name: [] for name in methods}
        for survey, table in surveys.items():
            for name, method in methods.items():
                scored = scores(table, folds_of(table), method)
                by_method[name].append(scored)
                print(scored.line(f"{survey}, {name}"), flush=True)
        for name, by_survey in by_method.items():
            summary = overall(by_survey, by_method["Geostat"])
            print(summary.line(f"All over Geostat's, {name}"), flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
