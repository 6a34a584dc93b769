"""Real maps of classes, rebuilt from samples by each method.

Run it as `python -m benchmarks.soil FOLDER [PICTURE]`. Every GeoTIFF in the folder is a true map.
docs/papers.md names the two that its figures are from. The picture shows one realization by each
method, for the last map in alphabetical order.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal
from scipy.ndimage import distance_transform_edt

from tools.qgis_profile import Profile

from .measuring import read_raster

METHODS = {
    "Balanced GCMC": ("gcmc", {"METHOD": 0}),
    "GCMC as published": ("gcmc", {"METHOD": 1}),
    "Coupled Markov chain": ("gcmc", {"METHOD": 2}),
    "Indicator simulation": ("indicatorsimulation", {}),
}
# Tenfold apart, as in Park (2005).
SAMPLED_SHARES = (0.1, 0.01)
DRAWS = 5
PROBABILITIES = "probabilities.tif"
gdal.UseExceptions()


class MapScores(NamedTuple):
    """How well some realizations rebuild a map."""

    accuracy: float
    """The share of the cells without a sample in which the likeliest class is the true one."""
    brier: float
    """The Brier score in those cells."""
    boundaries: float
    """The length of the boundaries between classes, over that in the truth."""
    rarest_percent: float
    """How much of the area has the class that is rarest in the truth."""


class Example(NamedTuple):
    """One draw of samples, and each method's realizations from it."""

    sampled: np.ndarray
    maps: dict[str, np.ndarray]


def rebuild(
    profile: Profile, template: Path, truth: np.ndarray, sampled: np.ndarray
) -> dict[str, np.ndarray]:
    """Return each method's realizations from the sampled cells, with NaN for no data.

    The default method's probabilities are left beside the template, in `PROBABILITIES`.
    """
    west, width, _, north, _, height = gdal.Open(str(template)).GetGeoTransform()
    rows, columns = np.nonzero(sampled)
    x = west + width * (columns + 0.5)
    y = north + height * (rows + 0.5)
    table = template.with_name("points.csv")
    points = np.column_stack([x, y, truth[sampled]])
    np.savetxt(table, points, "%.12g", ",", header="x,y,class", comments="")

    stack = template.with_name("stack.tif")
    inputs = {"INPUT": table, "FIELD": "class", "TEMPLATE": template}
    seed = int(rows.sum())
    by_method = {}
    for name, (algorithm, settings) in METHODS.items():
        profile.run(f"geostat:{algorithm}", **inputs, **settings, SEED=seed, OUTPUT=stack)
        by_method[name] = read_raster(stack)

    profile.run("geostat:gcmc", **inputs, OUTPUT_PROBABILITY=template.with_name(PROBABILITIES))

    _, nearest = distance_transform_edt(~sampled, return_indices=True)
    by_method["Nearest sample"] = truth[tuple(nearest)][None]
    return {name: np.where(np.isnan(truth), np.nan, maps) for name, maps in by_method.items()}


def score(
    maps: np.ndarray, truth: np.ndarray, sampled: np.ndarray, stated: np.ndarray | None = None
) -> MapScores:
    """Score realizations (n, rows, columns) against the truth.

    The probabilities are their shares, unless those of the sampled classes are `stated`.
    """
    inside = ~np.isnan(truth)
    classes, counts = np.unique(truth[inside], return_counts=True)
    unsampled = inside & ~sampled
    probability = (maps[:, unsampled, None] == classes).mean(axis=0)
    if stated is not None:
        probability[:, np.isin(classes, truth[sampled])] = stated[:, unsampled].T
    is_true = truth[unsampled, None] == classes
    return MapScores(
        accuracy=np.mean(probability.argmax(axis=1) == is_true.argmax(axis=1)),
        brier=((probability - is_true) ** 2).sum(axis=1).mean(),
        boundaries=_count_boundaries(maps) / len(maps) / _count_boundaries(truth),
        rarest_percent=100 * np.mean(maps[:, inside] == classes[counts.argmin()]),
    )


def _count_boundaries(cells: np.ndarray) -> int:
    """Count the pairs of neighbours that differ. A cell without data differs from none."""
    between_rows = np.count_nonzero(np.abs(np.diff(cells, axis=-2)) > 0)
    between_columns = np.count_nonzero(np.abs(np.diff(cells, axis=-1)) > 0)
    return int(between_rows + between_columns)


def draw(path: Path, truth: np.ndarray, examples: list[Example]) -> None:
    """Save a picture with a row for each share: the truth, and each method's first realization."""
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.6), constrained_layout=True)
    colors = ListedColormap(["#e69f00", "#56b4e9", "#009e73"])
    classes = (np.nanmin(truth), np.nanmax(truth))
    grid = figure.subplots(len(examples), 1 + len(METHODS))
    for row, share, example in zip(grid, SAMPLED_SHARES, examples):
        panels = {f"Truth, {share:.0%} sampled": truth}
        panels |= {name: example.maps[name][0] for name in METHODS}
        for axes, (title, cells) in zip(row, panels.items()):
            axes.imshow(cells, cmap=colors, clim=classes, interpolation="nearest")
            axes.set_title(title, fontsize=11)
            axes.set_axis_off()
        sample_rows, sample_columns = np.nonzero(example.sampled)
        row[0].scatter(sample_columns, sample_rows, s=3, color="black", lw=0)
    figure.savefig(path, dpi=100, metadata={"Software": None})


def compare_methods(profile: Profile, template: Path, truth: np.ndarray, share: float) -> Example:
    """Print each method's mean scores with this share of the cells, and return the last draw."""
    inside = np.flatnonzero(~np.isnan(truth))
    scores = []
    for seed in range(DRAWS):
        chosen = np.random.default_rng(seed).choice(inside, int(share * len(inside)), replace=False)
        sampled = np.zeros(truth.shape, bool)
        sampled.flat[chosen] = True
        by_method = rebuild(profile, template, truth, sampled)
        of_methods = [score(maps, truth, sampled) for maps in by_method.values()]

        stated = read_raster(template.with_name(PROBABILITIES))
        mode = np.unique(truth[sampled])[stated.argmax(axis=0)]
        mode[np.isnan(truth)] = np.nan
        scores.append([score(mode[None], truth, sampled, stated), *of_methods])

    for name, means in zip(
        ["Balanced GCMC, most probable class", *by_method], np.mean(scores, axis=0)
    ):
        mean = MapScores(*means)
        print(
            f"| {share:.0%} | {name} | {mean.accuracy:.3f} | {mean.brier:.3f} "
            f"| {mean.boundaries:.2f} | {mean.rarest_percent:.1f}% |",
            flush=True,
        )
    return Example(sampled, by_method)


def main(maps: Path, picture: Path | None = None) -> None:
    """Print a table for each true map in the folder, and draw the last."""
    with tempfile.TemporaryDirectory() as folder:
        profile = Profile.with_plugin(Path(folder))
        template = Path(folder) / "truth.tif"
        for path in sorted(maps.glob("*.tif")):
            dataset = gdal.Translate(str(template), str(path))
            dataset.FlushCache()
            band = dataset.GetRasterBand(1)
            truth = np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray(), np.nan)

            of_truth = score(truth[None], truth, sampled=np.zeros(truth.shape, bool))
            print(f"{path.stem}, whose rarest class has {of_truth.rarest_percent:.1f}%")
            examples = [
                compare_methods(profile, template, truth, share) for share in SAMPLED_SHARES
            ]
    if picture:
        draw(picture, truth, examples)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
