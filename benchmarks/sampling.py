"""Direct sampling through qgis_process against MPSlib's, and how it grows with the grid."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from geostat_qgis.patterns.image import TrainingImage
from geostat_qgis.patterns.texture import Texture
from tools.qgis_profile import Profile
from tools.training_images import channels, scene, stone

from .figure import Figure
from .measuring import measure, read_raster, write_raster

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
# Variograms are compared up to so many cells.
LONGEST_LAG = 30
# The gaps in the scene: stripes so wide and so far apart, and a cloud of this radius.
STRIPE_WIDTH = 5
STRIPE_SPACING = 30
CLOUD_RADIUS = 30


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the figures for an image of classes and a continuous one, then for large cases."""
    for name, make in (("classes", channels), ("continuous", stone)):
        yield from against_mpslib(profile, folder, name, make(), make(seed=2))
        small = measure(_command(profile, folder, LARGE // 2), profile)
        large = measure(_command(profile, folder, LARGE), profile)
        title = f"    {LARGE} × {LARGE} in {large.seconds:.0f} s, peak GB"
        yield Figure(title, large.gigabytes, at_most=1)
        yield Figure(
            "    time over that of a quarter of the cells", large.seconds / small.seconds, at_most=5
        )
    yield from filled_bands(profile, folder)
    yield from large_images(profile, folder)


def against_mpslib(
    profile: Profile, folder: Path, name: str, image: np.ndarray, like_image: np.ndarray
) -> Iterator[Figure]:
    """Yield the speed-up for one realization of a square image's size, and the quality of four."""
    side = len(image)
    _write(folder / "image.tif", image)
    seconds = measure(_command(profile, folder, side), profile, repeats=3).seconds
    peer_seconds, peer_error = _run_mpslib(profile, folder, image, has_classes=name == "classes")
    title = f"{name}, {side} × {side}, {seconds:.2f} s against MPSlib's {peer_seconds:.1f} s"
    yield Figure(title, peer_seconds / seconds, at_least=8)

    measure(_command(profile, folder, side, REALIZATIONS=COMPARED), profile)
    maps = read_raster(folder / "maps.tif")
    error = float(np.mean([variogram_error(realization, image) for realization in maps]))
    title = f"    error of the variogram, where MPSlib's is {peer_error:.3f}"
    yield Figure(title, error, at_most=peer_error)

    # Simple images share most of their windows with any that is made alike.
    copied = _copied(maps, image)
    alike = _copied(like_image[None], image)
    title = f"    windows in the image, where a like image has {alike:.2f}"
    yield Figure(title, copied, at_most=max(alike, 0.25))


def _run_mpslib(
    profile: Profile, folder: Path, image: np.ndarray, *, has_classes: bool
) -> tuple[float, float]:
    """Return MPSlib's median time for a realization, and the mean error of their variograms."""
    scaled = (image - image.min()) / np.ptp(image)
    times = []
    errors = []
    for seed in range(1, COMPARED + 1):
        command = _mpslib_command(folder, scaled, has_classes, seed)
        times.append(measure(command, profile).seconds)
        [output] = folder.glob("image.dat*.gslib")
        realization = np.loadtxt(output, skiprows=3).reshape(image.shape)
        errors.append(variogram_error(realization, scaled))
    return float(np.median(times)), float(np.mean(errors))


def filled_bands(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Fill stripes and a cloud in four bands from the rest, and compare the bands' correlations."""
    bands = scene(200)
    rows, columns = np.indices(bands.shape[1:])
    slanted_rows = rows + columns // 5
    in_stripe = slanted_rows % STRIPE_SPACING < STRIPE_WIDTH
    from_cloud = np.hypot(rows - 70, columns - 120)
    gaps = in_stripe | (from_cloud < CLOUD_RADIUS)
    holed = _write(folder / "scene.tif", np.where(gaps, np.nan, bands))

    command = profile.command(
        "geostat:directsampling",
        TRAINING=holed,
        KNOWN=holed,
        OUTPUT=folder / "maps.tif",
        ALL_BANDS=True,
        REALIZATIONS=COMPARED,
        SEED=1,
    )
    measure(command, profile)

    maps = read_raster(folder / "maps.tif").reshape(COMPARED, *bands.shape)
    wanted = np.corrcoef(bands[:, ~gaps])
    error = max(np.abs(np.corrcoef(filled[:, gaps]) - wanted).max() for filled in maps)
    title = "four bands: largest error of a correlation in the filled gaps"
    yield Figure(title, error, at_most=0.05)


def large_images(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the memory for 250 × 250 cells from an image of ten million, with the defaults."""
    for name, image in (("classes", channels(800)), ("continuous", stone(800))):
        command = profile.command(
            "geostat:directsampling",
            TRAINING=_write(folder / "image.tif", np.tile(image, (4, 4))),
            OUTPUT=folder / "maps.tif",
            EXTENT="0,250,0,250",
            REALIZATIONS=1,
            SEED=1,
        )
        cost = measure(command, profile)
        title = f"{name}, image of 3200 × 3200, in {cost.seconds:.0f} s, peak GB"
        yield Figure(title, cost.gigabytes, at_most=2)


def variogram_error(cells: np.ndarray, image: np.ndarray) -> float:
    """Return the mean difference between the two variograms, over the image's variance."""
    difference = _variogram(cells.astype(float)) - _variogram(image.astype(float))
    return float(np.abs(difference).mean() / image.var())


def _variogram(cells: np.ndarray) -> np.ndarray:
    """Return the semivariances at each lag down the columns, and then along the rows."""
    semivariances = []
    for lines in (cells, cells.T):
        for lag in range(1, LONGEST_LAG + 1):
            semivariances.append(np.mean((lines[lag:] - lines[:-lag]) ** 2) / 2)
    return np.array(semivariances)


def _copied(maps: np.ndarray, image: np.ndarray) -> float:
    """Return the share of the maps' windows that also occur in the image."""
    model = TrainingImage(image[None].astype(float), None)
    simulated = Texture.of(maps.astype(float), model)
    trained = Texture.of(model.cells, model)
    _, _, copied = simulated.distances(trained)
    return copied


def _write(path: Path, cells: np.ndarray) -> Path:
    """Write an image with cells of 1, whose lower left corner is at 0, 0."""
    return write_raster(path, cells.astype(np.float32), north=cells.shape[-2], cell_size=1)


def _command(profile: Profile, folder: Path, side: int, **changes: object) -> list[str]:
    files = {"TRAINING": folder / "image.tif", "OUTPUT": folder / "maps.tif"}
    return profile.command(
        "geostat:directsampling", **files, EXTENT=f"0,{side},0,{side}", **SETTINGS | changes
    )


def _mpslib_command(folder: Path, image: np.ndarray, classes: bool, seed: int) -> list[object]:
    """Return the command that runs MPSlib's own program.

    The parameter file is ours, since its Python wrapper rounds the threshold to tenths.
    """
    side = len(image)
    nothing = folder / "none.dat"
    header = f"{side} {side} 1\n1\nvalue"
    np.savetxt(folder / "image.dat", image.ravel(), "%.6g", header=header, comments="")

    # MPSlib reads these by their order, and skips the labels.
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
    parameters = folder / "mps.txt"
    parameters.write_text("".join(f"{label} # {setting}\n" for label, setting in entries.items()))
    return [distribution("scikit-mps").locate_file("mpslib/bin/mps_genesim"), parameters]
