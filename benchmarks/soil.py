"""Real maps of classes, rebuilt from samples by each method: `python -m benchmarks.soil FOLDER [PICTURE]`.

Every GeoTIFF in the folder is a true map. docs/gcmc.md names the two that its figures are from.
The picture shows one realization by each method, for the last map in alphabetical order.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.ndimage import distance_transform_edt

from tools.qgis_profile import Profile

METHODS = {
    "Balanced GCMC": ("gcmc", {"METHOD": 0}),
    "GCMC as published": ("gcmc", {"METHOD": 1}),
    "Coupled Markov chain": ("gcmc", {"METHOD": 2}),
    "Indicator simulation": ("indicatorsimulation", {}),
}
# Tenfold apart, as in Park (2005).
SAMPLED_SHARES = (0.1, 0.01)
DRAWS = 5
gdal.UseExceptions()


def rebuild(
    profile: Profile, template: Path, truth: np.ndarray, sampled: np.ndarray
) -> dict[str, np.ndarray]:
    """Each method's realizations from these cells, with NaN for no data."""
    west, width, _, north, _, height = gdal.Open(str(template)).GetGeoTransform()
    (row, column) = np.nonzero(sampled)
    table = template.with_name("points.csv")
    stack = template.with_name("stack.tif")
    points = np.column_stack(
        [west + width * (column + 0.5), north + height * (row + 0.5), truth[sampled]]
    )
    np.savetxt(table, points, "%.12g", ",", header="x,y,class", comments="")
    found = {}
    for name, (algorithm, settings) in METHODS.items():
        inputs = {"INPUT": table, "FIELD": "class", "TEMPLATE": template}
        profile.run(f"geostat:{algorithm}", **inputs, **settings, SEED=int(row.sum()), OUTPUT=stack)
        found[name] = gdal.Open(str(stack)).ReadAsArray()
    found["Nearest sample"] = truth[
        tuple(distance_transform_edt(~sampled, return_indices=True)[1])
    ][None]
    return {name: np.where(np.isnan(truth), np.nan, maps) for name, maps in found.items()}


def score(maps: np.ndarray, truth: np.ndarray, sampled: np.ndarray) -> list[float]:
    """Accuracy and Brier score in the other cells; the boundaries over the truth's; the rarest class's proportion."""
    inside = ~np.isnan(truth)
    (classes, counts) = np.unique(truth[inside], return_counts=True)
    rest = inside & ~sampled
    probability = (maps[:, rest, None] == classes).mean(axis=0)
    true = truth[rest, None] == classes

    def boundaries(cells: np.ndarray) -> int:
        return sum(
            int(np.count_nonzero(np.abs(np.diff(cells, axis=axis)) > 0)) for axis in (-2, -1)
        )

    return [
        np.mean(probability.argmax(axis=1) == true.argmax(axis=1)),
        ((probability - true) ** 2).sum(axis=1).mean(),
        boundaries(maps) / len(maps) / boundaries(truth),
        100 * np.mean(maps[:, inside] == classes[counts.argmin()]),
    ]


def draw(
    path: Path, truth: np.ndarray, examples: list[tuple[np.ndarray, dict[str, np.ndarray]]]
) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.6), constrained_layout=True)
    colors = ListedColormap(["#e69f00", "#56b4e9", "#009e73"])
    classes = (np.nanmin(truth), np.nanmax(truth))
    for row, share, (sampled, found) in zip(
        figure.subplots(len(examples), 5), SAMPLED_SHARES, examples
    ):
        panels = {
            f"Truth, {share:.0%} sampled": truth,
            **{name: found[name][0] for name in METHODS},
        }
        for axes, (title, cells) in zip(row, panels.items()):
            axes.imshow(cells, cmap=colors, clim=classes, interpolation="nearest")
            axes.set_title(title, fontsize=11)
            axes.set_axis_off()
        row[0].scatter(*np.nonzero(sampled)[::-1], s=3, color="black", lw=0)
    figure.savefig(path, dpi=100, metadata={"Software": None})


def main(maps: Path, picture: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        profile = Profile.with_plugin(Path(folder))
        template = Path(folder) / "truth.tif"
        for path in sorted(maps.glob("*.tif")):
            dataset = gdal.Translate(str(template), str(path))
            dataset.FlushCache()
            band = dataset.GetRasterBand(1)
            examples = []
            truth = np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray(), np.nan)
            inside = np.flatnonzero(~np.isnan(truth))
            print(
                f"{path.stem}, whose rarest class has {score(truth[None], truth, truth < -np.inf)[-1]:.1f}%"
            )
            for share in SAMPLED_SHARES:
                scores = []
                for seed in range(DRAWS):
                    sampled = np.zeros(truth.shape, bool)
                    sampled.flat[
                        np.random.default_rng(seed).choice(
                            inside, int(share * len(inside)), replace=False
                        )
                    ] = True
                    found = rebuild(profile, template, truth, sampled)
                    scores.append([score(each, truth, sampled) for each in found.values()])
                examples.append((sampled, found))
                for name, figures in zip(found, np.mean(scores, axis=0)):
                    print(
                        "| {:.0%} | {} | {:.3f} | {:.3f} | {:.2f} | {:.1f}% |".format(
                            share, name, *figures
                        ),
                        flush=True,
                    )
    if picture:
        draw(picture, truth, examples)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
