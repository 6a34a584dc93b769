"""Write the made-up section and the Meuse realizations of the sample data: `python -m tools.sample_simulation`."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from .qgis_profile import Profile
from .sample_files import FOLDER

SEDIMENTS = np.array(["peat", "clay", "sand", "gravel"])
LENGTH = 1000
DEPTH = 30
STEP = 0.5


def write_section() -> None:
    """Lenses that are about a hundred times as long as they are thick, and coarser with depth."""
    random = np.random.default_rng(4)
    rows = round(DEPTH / STEP)
    grain = gaussian_filter(random.normal(size=(rows, LENGTH)), (2, 90))
    grain = grain / grain.std() + np.linspace(-0.8, 0.8, rows)[:, None]
    sediments = SEDIMENTS[np.digitize(grain, np.quantile(grain, [0.1, 0.45, 0.85]))]
    lines = ["x,y,borehole,sediment"]
    for number, x in enumerate(
        np.linspace(25, LENGTH - 25, 12).astype(int) + random.integers(-20, 20, 12), 1
    ):
        drilled = range(random.integers(rows * 2 // 3, rows + 1))
        lines += [f"{x},{-(row + 0.5) * STEP},B{number:02},{sediments[row, x]}" for row in drilled]
    (FOLDER / "section.csv").write_text("\n".join(lines) + "\n", "utf-8")


def write_realizations() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # QGIS leaves its statistics beside a raster that it opens.
        template = shutil.copy(FOLDER / "meuse_soil.tif", folder)
        stack = Path(folder) / "meuse_realizations.tif"
        profile = Profile.with_plugin(Path(folder))
        profile.run(
            "geostat:gcmc",
            INPUT=FOLDER / "meuse.csv",
            FIELD="soil",
            TEMPLATE=template,
            SEED=1,
            OUTPUT=stack,
        )
        shutil.copyfile(stack, FOLDER / stack.name)


if __name__ == "__main__":
    write_section()
    write_realizations()
