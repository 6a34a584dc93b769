"""Made-up well logs. `python -m tools.sample_wells` writes those of the sample data."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from .package import ROOT

CORNER = np.array([500_000, 6_000_000])
SIDE = 6000
BEDS = 400
NULL = -999.25


def write_wells(folder: Path, *, wells: int = 21, with_sonic: int = 10, step: float = 1.0) -> None:
    """Write LAS files and horizons.csv.

    All have gamma ray and resistivity, and the first few also sonic and density. Sand and shale
    alternate between two dipping horizons, and change slowly from well to well.
    """
    random = np.random.default_rng(3)
    points = spread_points(wells, random, SIDE)
    lateral = np.linalg.cholesky(np.exp(-3 * cdist(points, points) / 9000))

    def beds(mixing: np.ndarray, thickness: float) -> np.ndarray:
        """Return a smooth series of beds for each well, correlated between wells by `mixing`."""
        noise = gaussian_filter1d(mixing @ random.normal(size=(mixing.shape[1], BEDS)), thickness)
        return noise / noise.std()

    everywhere = np.ones((wells, 1))
    shale = 1 / (1 + np.exp(-1.1 * beds(everywhere, 7) - 0.9 * beds(lateral, 5)))
    tops = 1400 + points @ [0.008, -0.004] + 8 * lateral @ random.normal(size=wells)
    bases = tops + 190 + 0.004 * points[:, 1] + 8 * lateral @ random.normal(size=wells)
    # From 0 at the top to 1 at the base, with some beds beyond both.
    bed_levels = np.linspace(-0.1, 1.1, BEDS)

    folder.mkdir(parents=True, exist_ok=True)
    rows = ["well,top,base"]
    for number, (point, top, base) in enumerate(zip(points, tops, bases)):
        depths = np.arange(round(top) - 10, base + 10, step)
        shale_shares = np.interp((depths - top) / (base - top), bed_levels, shale[number])
        curves = _curves(depths, shale_shares, random, has_sonic=number < with_sonic)
        name = f"W{number + 1:02}"
        (folder / f"{name}.las").write_text(_las(name, CORNER + point, curves), "ascii")
        rows.append(f"{name},{top:.1f},{base:.1f}")
    (folder / "horizons.csv").write_text("\n".join([*rows, ""]), "ascii")


def _curves(
    depths: np.ndarray, shale: np.ndarray, random: np.random.Generator, *, has_sonic: bool
) -> dict[str, np.ndarray]:
    """Return the noisy logs for these shares of shale, by their mnemonics and units."""
    noise = random.normal(size=(4, len(depths)))
    curves = {
        "DEPT.M": depths,
        "GR.GAPI": 25 + 100 * shale + 6 * noise[0],
        "RILD.OHMM": np.exp(3.2 - 2.4 * shale + 0.12 * noise[1]),
    }
    if has_sonic:
        curves["DT.US/F"] = 68 + 34 * shale + 1.5 * noise[2]
        curves["RHOB.G/C3"] = 2.55 - 0.2 * shale + 0.02 * noise[3]
    return curves


def spread_points(count: int, random: np.random.Generator, sides: np.ndarray | float) -> np.ndarray:
    """Return points of which even the first few span the area.

    Each is the most remote of a few random tries.
    """
    points = random.uniform(0, sides, (1, 2))
    while len(points) < count:
        tries = random.uniform(0, sides, (4, 2))
        remoteness = cdist(tries, points).min(axis=1)
        points = np.vstack([points, tries[remoteness.argmax()]])
    return points.round()


def _las(name: str, point: np.ndarray, curves: dict[str, np.ndarray]) -> str:
    depth = curves["DEPT.M"]
    well = {
        "STRT.M": depth[0],
        "STOP.M": depth[-1],
        "STEP.M": depth[1] - depth[0],
        "NULL.": NULL,
        "X.M": point[0],
        "Y.M": point[1],
        "EPSG.": 32631,
    }
    lines = ["~Version", "VERS. 2.0 : Made-up data", "WRAP. NO :"]
    lines += ["~Well", f"WELL. {name} :"]
    lines += [f"{mnemonic} {number:.10g} :" for mnemonic, number in well.items()]
    lines += ["~Curve", *(f"{mnemonic} :" for mnemonic in curves)]
    lines.append("~ASCII")
    for row_depth, *readings in zip(*curves.values()):
        lines.append(" ".join([f"{row_depth:.7g}", *(f"{reading:.4g}" for reading in readings)]))
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    write_wells(ROOT / "processing_provider" / "samples" / "wells")
