"""Made-up training images. `python -m tools.training_images` writes those of the sample data."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter
from scipy.spatial import cKDTree

from .package import ROOT

# Channels are drawn so many cells beyond the image, and reach so many to either side of their axes.
MARGIN = 60
HALF_WIDTH = 3.6
# The grains of the stone are about so many cells across.
GRAIN = 20
# The gaps in the stone are a disc of this radius, and a slanting stripe of this half-width.
GAP_RADIUS = 28
GAP_HALF_WIDTH = 7
# Each band of the scene: its level, its slope against the fields, and the weight of its own noise.
BANDS = ((400, 2, 0.4), (500, 4, 1), (300, 6, 2), (4000, -8, 8))


def channels(side: int = 250, seed: int = 1) -> np.ndarray:
    """Return winding channels (1) that run from west to east through a flood plain (0).

    They are about eight cells wide.
    """
    random = np.random.default_rng(seed)
    east = np.arange(-MARGIN, side + MARGIN, 0.25)
    columns = (east + MARGIN).astype(int)

    def wave() -> np.ndarray:
        amplitude = random.uniform(4, 11)
        length = random.uniform(11, 30)
        phase = random.uniform(0, 7)
        return amplitude * np.sin(east / length + phase)

    padded_side = side + 2 * MARGIN
    is_off_axis = np.ones((padded_side, padded_side), bool)
    for middle in np.arange(-13, side + 26, 26):
        shift = random.uniform(-5, 5)
        meanders = wave() + wave()
        north = middle + shift + meanders
        rows = np.rint(north + MARGIN).astype(int).clip(0, padded_side - 1)
        is_off_axis[rows, columns] = False

    distances = distance_transform_edt(is_off_axis)[MARGIN:-MARGIN, MARGIN:-MARGIN]
    return (distances < HALF_WIDTH).astype(np.uint8)


def stone(side: int = 200, seed: int = 1) -> np.ndarray:
    """Return grains of different brightness with dark joints, from 0 to 255."""
    random = np.random.default_rng(seed)
    across = side // GRAIN + 2
    corners = np.indices((across, across)).reshape(2, -1).T - 1
    centres = GRAIN * (corners + random.random(corners.shape))

    warp = 25 * gaussian_filter(random.normal(size=(2, side, side)), (0, 5, 5))
    places = np.moveaxis(np.indices((side, side)) + warp, 0, -1)
    distances, grains = cKDTree(centres).query(places, 2)

    # A joint is where the two nearest centres are equally far.
    from_joint = distances[..., 1] - distances[..., 0]
    grain_brightness = random.uniform(130, 225, len(centres))
    brightness = grain_brightness[grains[..., 0]] * -np.expm1(-from_joint / 2.5)
    speckle = 25 * gaussian_filter(random.normal(size=(side, side)), 0.8)
    return np.rint(15 + brightness + speckle).clip(0, 255).astype(np.uint8)


def lenses(shape: tuple[int, int, int] = (20, 48, 48), seed: int = 1) -> np.ndarray:
    """Return flat lenses (1) in three dimensions, longest from west to east."""
    noise = np.random.default_rng(seed).normal(size=shape)
    field = gaussian_filter(noise, (1.3, 3, 5), mode="wrap")
    threshold = np.quantile(field, 0.7)
    return (field > threshold).astype(np.uint8)


def scene(side: int = 150, seed: int = 1) -> np.ndarray:
    """Return four bands like a satellite's, over fields of different brightness.

    The last goes against the others.
    """
    random = np.random.default_rng(seed)
    fields = stone(side, seed).astype(float)
    noises = gaussian_filter(random.normal(size=(len(BANDS), side, side)), (0, 1.5, 1.5))
    noises *= fields.std() / noises.std()

    bands = []
    for (level, slope, weight), noise in zip(BANDS, noises):
        bands.append(level + slope * fields + weight * noise)
    return np.rint(bands)


def write_samples(folder: Path) -> None:
    """Write the images, a stone with gaps, and boreholes in channels."""
    _write_image(folder / "channels.png", channels(), colors=((222, 208, 170), (31, 105, 176)))
    _write_image(folder / "lenses.tif", lenses())

    # The code 0 is kept for the gaps.
    cells = stone().clip(1)
    _write_image(folder / "stone.png", cells)
    rows, columns = np.indices(cells.shape)
    from_disc = np.hypot(rows - 70, columns - 60)
    from_stripe = np.abs(rows + columns / 3 - 180)
    cells[(from_disc < GAP_RADIUS) | (from_stripe < GAP_HALF_WIDTH)] = 0
    _write_image(folder / "stone_gaps.tif", cells, has_gaps=True)

    # The boreholes are from other channels. A picture lies below its upper left corner, at 0, 0.
    truth = channels(seed=2)
    drilled = np.random.default_rng(0).integers(len(truth), size=(60, 2))
    lines = [f"{column + 0.5},{-row - 0.5},{truth[row, column]}" for row, column in drilled]
    (folder / "channel_boreholes.csv").write_text("\n".join(["x,y,facies", *lines, ""]), "utf-8")


def _write_image(
    path: Path,
    cells: np.ndarray,
    *,
    colors: tuple[tuple[int, int, int], ...] = (),
    has_gaps: bool = False,
) -> None:
    """Write bytes as one band or several, with a colour for each code, or with 0 for no data."""
    from osgeo import gdal

    bands = cells.reshape(-1, *cells.shape[-2:])
    count, rows, columns = bands.shape
    dataset = gdal.GetDriverByName("MEM").Create("", columns, rows, count, gdal.GDT_Byte)
    dataset.WriteRaster(0, 0, columns, rows, bands.tobytes())
    if colors:
        table = gdal.ColorTable()
        for code, color in enumerate(colors):
            table.SetColorEntry(code, color)
        dataset.GetRasterBand(1).SetColorTable(table)
    if has_gaps:
        dataset.GetRasterBand(1).SetNoDataValue(0)

    options = ["COMPRESS=DEFLATE"] if path.suffix == ".tif" else []
    gdal.Translate(str(path), dataset, creationOptions=options)


if __name__ == "__main__":
    write_samples(ROOT / "processing_provider" / "samples")
