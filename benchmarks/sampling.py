"""Direct sampling through qgis_process against MPSlib's, and how it grows with the grid."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from osgeo import gdal

from tools.qgis_profile import Profile
from tools.training_images import channels, stone

from .measuring import Figure, measure
from .peers import REPEATS

NEIGHBORS, THRESHOLD, SCAN_FRACTION = 30, 0.05, 0.5
SETTINGS = {
    "NEIGHBORS": NEIGHBORS,
    "THRESHOLD": THRESHOLD,
    "SCAN_FRACTION": SCAN_FRACTION,
    "REALIZATIONS": 1,
    "SEED": 1,
}
LARGE = 1000


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    for name, image in (("classes", channels()), ("amounts", stone())):
        yield from against_mpslib(profile, folder, name, image)
        small, large = (measure(_command(profile, folder, side), profile) for side in (LARGE // 2, LARGE))
        yield Figure(f"    {LARGE} × {LARGE} in {large.seconds:.0f} s, peak GB", large.gigabytes, at_most=1)
        yield Figure("    time over that of a quarter of the cells", large.seconds / small.seconds, at_most=5)


def against_mpslib(profile: Profile, folder: Path, name: str, image: np.ndarray) -> Iterator[Figure]:
    """One realization of a square image's size, and whether it has the image's variogram."""
    dataset = gdal.GetDriverByName("GTiff").Create(str(folder / "image.tif"), *image.shape, 1, gdal.GDT_Float32)
    dataset.SetGeoTransform((0, 1, 0, len(image), 0, -1))
    dataset.GetRasterBand(1).WriteArray(image)
    del dataset  # Only closing writes all of it.
    ours = measure(_command(profile, folder, len(image)), profile, REPEATS).seconds
    scaled = (image - image.min()) / np.ptp(image)
    theirs = measure(_mpslib_command(folder, scaled, name == "classes"), profile).seconds
    case = f"{name}, {len(image)} × {len(image)}, {ours:.2f} s against MPSlib's {theirs:.1f} s"
    yield Figure(case, theirs / ours, at_least=8)
    [output] = folder.glob("image.dat*.gslib")
    peer_error = variogram_error(np.loadtxt(output, skiprows=3).reshape(image.shape), scaled)
    error = variogram_error(gdal.Open(str(folder / "maps.tif")).ReadAsArray(), image)
    yield Figure(f"    error of the variogram, where MPSlib's is {peer_error:.3f}", error, at_most=0.2)


def variogram_error(cells: np.ndarray, image: np.ndarray) -> float:
    """The mean difference up to 30 cells along rows and columns, over the image's variance."""
    found, wanted = (
        np.array([np.mean((lines[lag:] - lines[:-lag]) ** 2) / 2 for lines in (each, each.T) for lag in range(1, 31)])
        for each in (cells.astype(float), image.astype(float))
    )
    return float(np.abs(found - wanted).mean() / image.var())


def _command(profile: Profile, folder: Path, side: int) -> list[str]:
    files = {"TRAINING": folder / "image.tif", "OUTPUT": folder / "maps.tif"}
    return profile.command("geostat:directsampling", **files, EXTENT=f"0,{side},0,{side}", **SETTINGS)


def _mpslib_command(folder: Path, image: np.ndarray, classes: bool) -> list[object]:
    """Its program, with a parameter file of our own, since its Python wrapper rounds the threshold to tenths."""
    side, nothing = len(image), folder / "none.dat"
    np.savetxt(folder / "image.dat", image.ravel(), "%.6g", header=f"{side} {side} 1\n1\nvalue", comments="")
    entries = {
        "realizations": 1,
        "seed": 1,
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
    (folder / "mps.txt").write_text("".join(f"{label} # {value}\n" for label, value in entries.items()))
    return [distribution("scikit-mps").locate_file("mpslib/bin/mps_genesim"), folder / "mps.txt"]
