"""Direct sampling through qgis_process against MPSlib's, and how it grows with the grid."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from osgeo import gdal

from geostat_qgis.patterns.image import TrainingImage
from geostat_qgis.patterns.texture import Texture
from tools.qgis_profile import Profile
from tools.training_images import channels, scene, stone

from .measuring import Figure, measure

NEIGHBORS = 30
THRESHOLD = 0.05
SCAN_FRACTION = 0.5
SETTINGS = {
    "NEIGHBORS": NEIGHBORS,
    "THRESHOLD": THRESHOLD,
    "SCAN_FRACTION": SCAN_FRACTION,
    "REALIZATIONS": 1,
    "SEED": 1,
}
LARGE = 1000
COMPARED = 4


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    for name, make in (("classes", channels), ("continuous", stone)):
        yield from against_mpslib(profile, folder, name, make(), make(seed=2))
        small, large = (
            measure(_command(profile, folder, side), profile) for side in (LARGE // 2, LARGE)
        )
        yield Figure(
            f"    {LARGE} × {LARGE} in {large.seconds:.0f} s, peak GB", large.gigabytes, at_most=1
        )
        yield Figure(
            "    time over that of a quarter of the cells", large.seconds / small.seconds, at_most=5
        )
    yield from filled_bands(profile, folder)
    yield from large_images(profile, folder)


def against_mpslib(
    profile: Profile, folder: Path, name: str, image: np.ndarray, other: np.ndarray
) -> Iterator[Figure]:
    """The time for one realization of a square image's size, and the quality of four. `other` is a like image."""
    _write(folder / "image.tif", image)
    ours = measure(_command(profile, folder, len(image)), profile, repeats=3).seconds
    scaled = (image - image.min()) / np.ptp(image)
    times = []
    peer_errors = []
    for seed in range(1, COMPARED + 1):
        times.append(
            measure(_mpslib_command(folder, scaled, name == "classes", seed), profile).seconds
        )
        [output] = folder.glob("image.dat*.gslib")
        peer_errors.append(
            variogram_error(np.loadtxt(output, skiprows=3).reshape(image.shape), scaled)
        )
    theirs = float(np.median(times))
    peer_error = float(np.mean(peer_errors))
    case = f"{name}, {len(image)} × {len(image)}, {ours:.2f} s against MPSlib's {theirs:.1f} s"
    yield Figure(case, theirs / ours, at_least=8)
    measure(_command(profile, folder, len(image), REALIZATIONS=COMPARED), profile)
    maps = gdal.Open(str(folder / "maps.tif")).ReadAsArray()
    error = float(np.mean([variogram_error(each, image) for each in maps]))
    yield Figure(
        f"    error of the variogram, where MPSlib's is {peer_error:.3f}", error, at_most=peer_error
    )
    # Simple images share most of their windows with any that is made alike.
    copied = _copied(maps, image)
    alike = _copied(other[None], image)
    yield Figure(
        f"    windows in the image, where a like image has {alike:.2f}",
        copied,
        at_most=max(alike, 0.25),
    )


def filled_bands(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Stripes and a cloud in four bands, filled from the rest of the scene."""
    bands = scene(200)
    (row, column) = np.indices((200, 200))
    gaps = ((row + column // 5) % 30 < 5) | (np.hypot(row - 70, column - 120) < 30)
    holed = _write(folder / "scene.tif", np.where(gaps, np.nan, bands))
    files = {"TRAINING": holed, "KNOWN": holed, "OUTPUT": folder / "maps.tif"}
    measure(
        profile.command(
            "geostat:directsampling", **files, ALL_BANDS=True, REALIZATIONS=COMPARED, SEED=1
        ),
        profile,
    )
    maps = gdal.Open(str(folder / "maps.tif")).ReadAsArray().reshape(COMPARED, *bands.shape)
    error = max(
        np.abs(np.corrcoef(each[:, gaps]) - np.corrcoef(bands[:, ~gaps])).max() for each in maps
    )
    yield Figure(
        "four bands: largest error of a correlation in the filled gaps", error, at_most=0.05
    )


def large_images(profile: Profile, folder: Path) -> Iterator[Figure]:
    """A map of 250 × 250 cells from an image of ten million, with the defaults."""
    for name, image in (("classes", channels(800)), ("continuous", stone(800))):
        files = {
            "TRAINING": _write(folder / "image.tif", np.tile(image, (4, 4))),
            "OUTPUT": folder / "maps.tif",
        }
        command = profile.command(
            "geostat:directsampling", **files, EXTENT="0,250,0,250", REALIZATIONS=1, SEED=1
        )
        found = measure(command, profile)
        yield Figure(
            f"{name}, image of 3200 × 3200, in {found.seconds:.0f} s, peak GB",
            found.gigabytes,
            at_most=2,
        )


def variogram_error(cells: np.ndarray, image: np.ndarray) -> float:
    """The mean difference up to 30 cells along rows and columns, over the image's variance."""
    found, wanted = (
        np.array(
            [
                np.mean((lines[lag:] - lines[:-lag]) ** 2) / 2
                for lines in (each, each.T)
                for lag in range(1, 31)
            ]
        )
        for each in (cells.astype(float), image.astype(float))
    )
    return float(np.abs(found - wanted).mean() / image.var())


def _copied(maps: np.ndarray, image: np.ndarray) -> float:
    model = TrainingImage(image[None].astype(float), None)
    return Texture.of(maps.astype(float), model).distances(Texture.of(model.cells, model))[2]


def _write(path: Path, cells: np.ndarray) -> Path:
    bands = cells.reshape(-1, *cells.shape[-2:]).astype(np.float32)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *bands.shape[::-1], gdal.GDT_Float32)
    dataset.SetGeoTransform((0, 1, 0, bands.shape[1], 0, -1))
    dataset.WriteRaster(0, 0, *bands.shape[:0:-1], bands.tobytes())
    del dataset  # Only closing writes all of it.
    return path


def _command(profile: Profile, folder: Path, side: int, **changes: object) -> list[str]:
    files = {"TRAINING": folder / "image.tif", "OUTPUT": folder / "maps.tif"}
    return profile.command(
        "geostat:directsampling", **files, EXTENT=f"0,{side},0,{side}", **SETTINGS | changes
    )


def _mpslib_command(folder: Path, image: np.ndarray, classes: bool, seed: int) -> list[object]:
    """Its program, with a parameter file of our own, since its Python wrapper rounds the threshold to tenths."""
    side = len(image)
    nothing = folder / "none.dat"
    np.savetxt(
        folder / "image.dat",
        image.ravel(),
        "%.6g",
        header=f"{side} {side} 1\n1\nvalue",
        comments="",
    )
    entries = {
        "realizations": 1,
        "seed": seed,
        "matches to collect": 1,
        "hard and soft neighbours": f"{NEIGHBORS} 1",
        "cells to scan": int(SCAN_FRACTION * image.size),
        "distance, threshold, power": f"{1 if classes else 2} {THRESHOLD} 0",
        "collocated dimension": 0,
        "search radii": "1000000 1000000",
        **{f"cells along {axis}": count for axis, count in zip("xyz", (side, side, 1))},
        **{f"origin {axis}": 0 for axis in "xyz"},
        **{f"cell size {axis}": 1 for axis in "xyz"},
        "image": folder / "image.dat",
        "output folder": folder,
        "random path": "1 4",
        "random scan": 1,
        "hard data": nothing,
        "their radius": 1,
        "soft classes": "0;1",
        "soft data": nothing,
        "threads": 1,
        "messages": -1,
        "mask": nothing,
        "entropy": 0,
        "estimation": 0,
    }
    (folder / "mps.txt").write_text(
        "".join(f"{label} # {value}\n" for label, value in entries.items())
    )
    return [distribution("scikit-mps").locate_file("mpslib/bin/mps_genesim"), folder / "mps.txt"]
