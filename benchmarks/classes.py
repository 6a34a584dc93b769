"""The automatic map of classes beside scikit-learn's forest, on real surveys and by the clock.

Run the surveys as `python -m benchmarks.classes FOLDER`. Each CSV file in the folder with the
columns x, y, class and fold is a survey. Columns that begin with c_ are covariates, and those with
f_ classes. docs/benchmarks.md names the public sources of the three that it cites.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import fit_class_map
from geostat_qgis.kriging.indicators import IndicatorKriging, Indicators
from geostat_qgis.values.agreement import Agreement
from tools.qgis_profile import Profile

from . import chain
from .covariates import LEARNER, Method, columns, given_folds, points, regions, run_learner
from .figure import Figure
from .measuring import SIDE, in_turns, square_grid, waves, write_points, write_raster

CELLS = 1000
POINTS = 2000
COVARIATES = 10
CLASSES = 8
# The covariates vary by so much from one cell to the next, as slopes and satellite images do.
GRAIN = 0.2


def geostat(samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the probabilities (targets, sampled classes) by the automatic map of classes."""
    model = fit_class_map(
        points(samples),
        samples["class"],
        covariates=columns(samples, "c_"),
        classes=columns(samples, "f_"),
    )
    prediction = model.predict(
        points(targets), covariates=columns(targets, "c_"), classes=columns(targets, "f_")
    )
    return prediction.probability


def forest(samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return them by scikit-learn's forest on the coordinates and the covariates."""
    return run_learner("classes", samples, targets, values=samples["class"])


def kriging(samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return them by indicator kriging."""
    labels, numbers = np.unique(samples["class"], return_inverse=True)
    indicators = Indicators.of_classes(points(samples), numbers, len(labels))
    return IndicatorKriging.fit(indicators).distribution(points(targets)).probability.T


def scores(table: np.ndarray, folds: np.ndarray, method: Method) -> str:
    """Predict each fold from the others, and return the scores in words."""
    labels = np.unique(table["class"])
    probability = np.zeros((len(table), len(labels)))
    for fold in np.unique(folds):
        is_held_out = folds == fold
        samples = table[~is_held_out]
        is_sampled = np.isin(labels, samples["class"])
        probability[np.ix_(is_held_out, is_sampled)] = method(samples, table[is_held_out])

    observed = table["class"][:, None] == labels
    brier = ((probability - observed) ** 2).sum(axis=1).mean()
    agreement = Agreement.of(observed.T, probability.T)
    accuracies = f"right {agreement.accuracy:.1%}, stated {agreement.stated_accuracy:.1%}"
    return f"Brier {brier:.3f}, {accuracies}"


def boundaries(table: np.ndarray, cells: np.ndarray, method: Method) -> int:
    """Return the length of the boundaries between the most probable classes of the cells."""
    mode = method(table, cells.ravel()).argmax(axis=1).reshape(cells.shape)
    return sum(np.count_nonzero(np.diff(mode, axis=axis)) for axis in (0, 1))


def main(folder: Path) -> None:
    """Print each method's scores on each survey, for both kinds of folds."""
    methods = {"Geostat": geostat, "scikit-learn": forest, "indicator kriging": kriging}
    methods |= {"GCMC": chain.plain, "GCMC with covariates": chain.informed}
    for file in sorted(folder.glob("*.csv")):
        table = np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")
        if not {"class", "fold"} <= set(columns(table, prefix="")):
            continue
        for title, folds_of in {"random folds": given_folds, "whole regions": regions}.items():
            for name, method in methods.items():
                case = f"{file.stem}, {title}, {name}"
                print(f"{case:60} {scores(table, folds_of(table), method)}", flush=True)

        cells = chain.cells_of(table)
        of_forest = boundaries(table, cells, forest)
        for name in ("Geostat", "GCMC", "GCMC with covariates"):
            ratio = boundaries(table, cells, methods[name]) / of_forest
            print(f"{file.stem}, {name}: boundaries {ratio:.2f} of scikit-learn's", flush=True)


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the time of a large map over that of scikit-learn's forest, and its peak memory."""
    write_survey(folder)
    command = profile.command(
        "geostat:classmap",
        INPUT=folder / "soils.gpkg",
        FIELD="soil",
        COVARIATES=folder / "terrain.tif",
        **square_grid(CELLS),
        OUTPUT_MODE=folder / "mode.tif",
        OUTPUT_PROBABILITY=folder / "probability.tif",
        OUTPUT_ENTROPY=folder / "entropy.tif",
        REPORT=folder / "soils.html",
    )
    files = [folder / "given.npz", folder / "found.npy"]
    rivals = [[*LEARNER, name, *files] for name in ("classes", "classes-parallel")]
    ours, as_it_comes, on_all_cores = in_turns([command, *rivals], profile, 3)

    case = f"{POINTS:,} points with {COVARIATES} covariates to {CELLS} × {CELLS}"
    title = f"{case}, {ours.seconds:.1f} s over scikit-learn's"
    ratio = ours.seconds / as_it_comes.seconds
    yield Figure(f"{title} {as_it_comes.seconds:.1f} s", ratio, at_most=1.5)
    ratio = ours.seconds / on_all_cores.seconds
    yield Figure(f"{title} {on_all_cores.seconds:.1f} s on all cores", ratio)
    yield Figure(f"{case}, peak GB", ours.gigabytes, at_most=1.5)


def write_survey(folder: Path) -> None:
    """Write made-up points and covariates as layers, and as the arrays that the peer takes."""
    random = np.random.default_rng(0)
    rows, cell_columns = np.indices((CELLS, CELLS)).reshape(2, -1) + 0.5
    cells = np.column_stack([cell_columns, CELLS - rows]) * SIDE / CELLS
    maps = np.empty((COVARIATES, len(cells)), np.float32)
    for number in range(COVARIATES):
        smooth = waves(cells * (1 + number / 4) + 1e4 * (1 + number))
        maps[number] = smooth + random.normal(0, GRAIN, len(cells))
    stack = maps.reshape(-1, CELLS, CELLS)
    write_raster(folder / "terrain.tif", stack, north=SIDE, cell_size=SIDE / CELLS)

    # A class is the one that a covariate, a pattern of its own and chance favour most.
    chosen = random.choice(len(cells), POINTS, replace=False)
    places = cells[chosen] + random.uniform(-0.4, 0.4, (POINTS, 2)) * SIDE / CELLS
    patterns = np.array([waves(places - 1e4 * (1 + number)) for number in range(CLASSES)])
    chance = random.normal(0, 0.5, patterns.shape)
    soil = np.argmax(maps[:CLASSES, chosen] + patterns + chance, axis=0)
    write_points(folder / "soils.csv", {"x": places[:, 0], "y": places[:, 1], "soil": soil})
    np.savez(
        folder / "given.npz",
        values=soil,
        samples=np.hstack([places, maps[:, chosen].T]),
        targets=np.hstack([cells.astype(np.float32), maps.T]),
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
