"""Write the made-up section and the Meuse realizations of the sample data.

Run it as `python -m tools.sample_simulation`.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from .qgis_profile import Profile
from .sample_files import FOLDER, write_lines

SEDIMENTS = np.array(["peat", "clay", "sand", "gravel"])
LENGTH = 1000
DEPTH = 30
STEP = 0.5
HOLES = 12


def write_section() -> None:
    """Write boreholes through lenses about a hundred times as long as thick, coarser with depth."""
    random = np.random.default_rng(4)
    rows = round(DEPTH / STEP)
    grain = gaussian_filter(random.normal(size=(rows, LENGTH)), (2, 90))
    grain = grain / grain.std() + np.linspace(-0.8, 0.8, rows)[:, None]
    sediments = SEDIMENTS[np.digitize(grain, np.quantile(grain, [0.1, 0.45, 0.85]))]

    places = np.linspace(25, LENGTH - 25, HOLES).astype(int) + random.integers(-20, 20, HOLES)
    lines = ["x,y,borehole,sediment"]
    for number, x in enumerate(places, 1):
        drilled_rows = random.integers(rows * 2 // 3, rows + 1)
        for row in range(drilled_rows):
            lines.append(f"{x},{-(row + 0.5) * STEP},B{number:02},{sediments[row, x]}")
    write_lines("section.csv", lines)


def write_realizations() -> None:
    """Simulate the soil types of the Meuse with the packaged plugin, and keep the stack."""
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
