"""Made-up training images. `python -m tools.training_images` writes those of the sample data."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter
from scipy.spatial import cKDTree

from .package import ROOT


def channels(side: int = 250, seed: int = 1) -> np.ndarray:
    """Winding channels (1), about eight cells wide, that run from west to east through a flood plain (0)."""
    random = np.random.default_rng(seed)
    east = np.arange(-60, side + 60, 0.25)
    beside = np.ones((side + 120, side + 120), bool)
    for middle in np.arange(-13, side + 26, 26):
        waves = (
            random.uniform(4, 11) * np.sin(east / random.uniform(11, 30) + random.uniform(0, 7))
            for _ in range(2)
        )
        north = middle + random.uniform(-5, 5) + sum(waves)
        beside[np.rint(north + 60).astype(int).clip(0, side + 119), (east + 60).astype(int)] = False
    return (distance_transform_edt(beside)[60:-60, 60:-60] < 3.6).astype(np.uint8)


def stone(side: int = 200, seed: int = 1) -> np.ndarray:
    """Grains of different brightness, about twenty cells across, with dark joints: from 0 to 255."""
    random = np.random.default_rng(seed)
    seeds = 20 * (
        np.indices((side // 20 + 2,) * 2).reshape(2, -1).T
        - 1
        + random.random(((side // 20 + 2) ** 2, 2))
    )
    warp = 25 * gaussian_filter(random.normal(size=(2, side, side)), (0, 5, 5))
    distances, grain = cKDTree(seeds).query(np.moveaxis(np.indices((side, side)) + warp, 0, -1), 2)
    brightness = random.uniform(130, 225, len(seeds))[grain[..., 0]] * -np.expm1(
        -np.diff(distances)[..., 0] / 2.5
    )
    return (
        np.rint(15 + brightness + 25 * gaussian_filter(random.normal(size=(side, side)), 0.8))
        .clip(0, 255)
        .astype(np.uint8)
    )


def lenses(shape: tuple[int, int, int] = (20, 48, 48), seed: int = 1) -> np.ndarray:
    """Flat lenses (1) in three dimensions, longest from west to east."""
    field = gaussian_filter(
        np.random.default_rng(seed).normal(size=shape), (1.3, 3, 5), mode="wrap"
    )
    return (field > np.quantile(field, 0.7)).astype(np.uint8)


def scene(side: int = 150, seed: int = 1) -> np.ndarray:
    """Four bands like a satellite's, over fields of different brightness. The last goes against the others."""
    random = np.random.default_rng(seed)
    fields = stone(side, seed).astype(float)
    own = gaussian_filter(random.normal(size=(4, side, side)), (0, 1.5, 1.5))
    own *= fields.std() / own.std()
    mixtures = zip((400, 500, 300, 4000), (2, 4, 6, -8), (0.4, 1, 2, 8), own)
    return np.rint(
        [level + slope * fields + spread * noise for level, slope, spread, noise in mixtures]
    )


def write_samples(folder: Path) -> None:
    from osgeo import gdal

    def write(
        name: str,
        cells: np.ndarray,
        colors: tuple[tuple[int, int, int], ...] = (),
        gaps: bool = False,
    ) -> None:
        bands = cells.reshape(-1, *cells.shape[-2:])
        dataset = gdal.GetDriverByName("MEM").Create("", *bands.shape[::-1], gdal.GDT_Byte)
        table = gdal.ColorTable()
        dataset.WriteRaster(0, 0, *bands.shape[:0:-1], bands.tobytes())
        for code, color in enumerate(colors):
            table.SetColorEntry(code, color)
            dataset.GetRasterBand(1).SetColorTable(table)
        if gaps:
            dataset.GetRasterBand(1).SetNoDataValue(0)
        options = ["COMPRESS=DEFLATE"] if name.endswith(".tif") else []
        gdal.Translate(str(folder / name), dataset, creationOptions=options)

    write("channels.png", channels(), ((222, 208, 170), (31, 105, 176)))
    write("lenses.tif", lenses())
    holed = stone().clip(1)
    (row, column) = np.indices((200, 200))
    write("stone.png", holed)
    holed[(np.hypot(row - 70, column - 60) < 28) | (np.abs(row + column / 3 - 180) < 7)] = 0
    write("stone_gaps.tif", holed, gaps=True)
    # The boreholes are from other channels. A picture lies below its upper left corner, at 0, 0.
    truth = channels(seed=2)
    cells = np.random.default_rng(0).integers(250, size=(60, 2))
    lines = [f"{column + 0.5},{-row - 0.5},{truth[row, column]}" for row, column in cells]
    (folder / "channel_boreholes.csv").write_text("\n".join(["x,y,facies", *lines, ""]), "utf-8")


if __name__ == "__main__":
    write_samples(ROOT / "processing_provider" / "samples")
