"""The study of the threshold in Kim and Choe (2015), on our images.

Run it as `python -m benchmarks.thresholds PICTURE`.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from geostat_qgis.patterns.image import TrainingImage
from geostat_qgis.patterns.options import Options
from geostat_qgis.patterns.settings import AS_PUBLISHED
from geostat_qgis.patterns.simulation import DirectSampling
from geostat_qgis.patterns.texture import Texture
from geostat_qgis.patterns.volume import Volume
from geostat_qgis.simulation.ensemble import realizations
from geostat_qgis.simulation.lattice import Lattice
from tools.training_images import channels, stone

THRESHOLDS = np.linspace(0, 0.5, 11)
# The numbers of the thresholds whose realizations are shown.
PICTURED = (0, 1, 2, 4, 10)
REALIZATIONS = 4
SCORES = {
    "Fine patterns' divergence": "#0072b2",
    "Coarse patterns' divergence": "#d55e00",
    "Windows copied": "#009e73",
}


def study(image: TrainingImage) -> tuple[list[np.ndarray], np.ndarray]:
    """Return one realization and the mean scores for each threshold, by the published method."""
    wanted = np.ones(image.cells.shape[1:], bool)
    lattice = Lattice.of(wanted, np.diag([1, -1]), np.empty((0, 2)), np.empty(0))
    trained = Texture.of(image.cells, image)
    examples = []
    scores = []
    for threshold in THRESHOLDS:
        options = Options(threshold=threshold, method=AS_PUBLISHED)
        sampling = DirectSampling(Volume(lattice), image, options)
        maps = list(realizations(sampling, REALIZATIONS, 1))
        first_band = maps[0][0]
        examples.append(first_band)

        distances = [Texture.of(realization, image).distances(trained) for realization in maps]
        means = np.mean(distances, axis=0)
        scores.append(means)
        listed = ", ".join(f"{name} {mean:.3f}" for name, mean in zip(SCORES, means))
        print(f"{threshold:.2f}, {listed}", flush=True)
    return examples, np.array(scores)


def main(picture: Path) -> None:
    """Save a picture with a row for each image: the image, some realizations, and the scores."""
    figure = Figure(figsize=(11, 3.4), constrained_layout=True)
    widths = [1] * (1 + len(PICTURED)) + [1.9]
    rows = figure.subplots(2, len(widths), gridspec_kw={"width_ratios": widths})
    images = ((channels(), 2), (stone(), None))
    for (*panels, curves), (cells, class_count) in zip(rows, images):
        examples, scores = study(TrainingImage(cells[None].astype(float), class_count))
        views = {"Image": cells}
        views |= {f"Threshold {THRESHOLDS[number]:g}": examples[number] for number in PICTURED}
        for axes, (title, view) in zip(panels, views.items()):
            axes.imshow(view, cmap="gray", clim=(cells.min(), cells.max()))
            axes.set_title(title, fontsize=9)
            axes.set_axis_off()
        for (name, color), values in zip(SCORES.items(), scores.T):
            curves.plot(THRESHOLDS, values, ".-", color=color, label=name)
        curves.tick_params(labelsize=8)
        curves.set_ylim(0, 0.9)
    rows[0, -1].legend(fontsize=7, frameon=False, loc="upper right")
    rows[1, -1].set_xlabel("Threshold", fontsize=9)
    figure.savefig(picture, dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
