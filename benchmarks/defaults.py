"""Runs with the defaults, both maps and the report, against SAGA's ordinary kriging.

SAGA takes 20 neighbours, fits a straight variogram, and writes no report. Each map's error against
the true field stands beside SAGA's and gstlearn's.
"""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tools.qgis_profile import Profile

from .figure import Figure
from .measuring import (
    LEARNERS_PYTHON,
    SIDE,
    in_turns,
    kriging_command,
    measure,
    read_raster,
    rmse,
    waves,
    write_samples,
)

CELLS = 1000
TURNS = 3
LEAST_SPEEDUPS = {1000: 2, 4900: 2, 20_000: 1.5}
# The automatic map and barriers are raced with so many points.
DEAR_POINTS = 4900
FAULTS = [[[2000, 1000], [3000, 6000]], [[5000, 9000], [6000, 4000], [8000, 3000]]]
SAGA_NEIGHBORS = 20
# SAGA pairs about so many points for its variogram.
SAGA_PAIRED = 5000
# gstlearn would take minutes for the whole grid, and its error shows as well on a coarser one.
GSTLEARN_CELLS = 200
# Errors on the two grids differ by up to this factor by chance.
ERROR_ALLOWANCE = 1.02


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the speed-ups over SAGA, and the errors over the peers'."""
    report = folder / "report.html"
    for count, least_speedup in LEAST_SPEEDUPS.items():
        table, layer = write_samples(folder, count)
        command = kriging_command(profile, layer, CELLS, REPORT=report)
        ours, saga = in_turns([command, _saga_command(layer, count)], profile, TURNS)
        title = f"{count:,} points, {ours.seconds:.1f} s against SAGA's {saga.seconds:.1f} s"
        yield Figure(title, saga.seconds / ours.seconds, at_least=least_speedup)
        yield from _errors(profile, table)

    _, layer = write_samples(folder, DEAR_POINTS)
    commands: list[Sequence[object]] = [
        _saga_command(layer, DEAR_POINTS),
        kriging_command(profile, layer, CELLS, "automaticmap", REPORT=report),
        kriging_command(profile, layer, CELLS, REPORT=report, BARRIERS=_write_faults(folder)),
    ]
    peer, automatic, with_barriers = (cost.seconds for cost in in_turns(commands, profile, TURNS))
    title = f"The automatic map, {automatic:.1f} s over SAGA's {peer:.1f} s"
    yield Figure(title, automatic / peer, at_most=1.5)
    yield Figure(f"With barriers, {with_barriers:.1f} s over that", with_barriers / peer, at_most=2)


def _errors(profile: Profile, table: Path) -> Iterator[Figure]:
    """Yield the error of the map beside the table over those of the peers."""
    output = table.with_name("peer.bin")
    script = Path(__file__).with_name("run_gstlearn.py")
    measure([LEARNERS_PYTHON, script, table, output, SIDE, GSTLEARN_CELLS], profile)
    peers = {
        "SAGA": read_raster(table.with_name("saga.tif")),
        "gstlearn": np.fromfile(output).reshape(GSTLEARN_CELLS, GSTLEARN_CELLS),
    }
    ours = _error(read_raster(table.with_name("estimate.tif")))
    for peer, cells in peers.items():
        error = _error(cells)
        title = f"    error of {ours:.4f} over {peer}'s {error:.4f}"
        yield Figure(title, ours / error, at_most=ERROR_ALLOWANCE)


def _error(cells: np.ndarray) -> float:
    rows, columns = (np.indices(cells.shape).reshape(2, -1) + 0.5) * SIDE / len(cells)
    return rmse(cells.ravel() - waves(np.column_stack([columns, SIDE - rows])))


def _saga_command(layer: Path, count: int) -> list[object]:
    size = SIDE / CELLS
    options = {
        "POINTS": layer,
        "FIELD": "z",
        "TARGET_USER_SIZE": size,
        "TARGET_USER_XMIN": size / 2,
        "TARGET_USER_XMAX": SIDE - size / 2,
        "TARGET_USER_YMIN": size / 2,
        "TARGET_USER_YMAX": SIDE - size / 2,
        "SEARCH_RANGE": 1,
        "SEARCH_POINTS_ALL": 0,
        "SEARCH_POINTS_MAX": SAGA_NEIGHBORS,
        "VAR_NSKIP": max(1, count // SAGA_PAIRED),
        "PREDICTION": layer.with_name("saga.tif"),
        "VARIANCE": layer.with_name("saga_variance.tif"),
    }
    words = [f"-{name}={value}" for name, value in options.items()]
    return ["saga_cmd", "-f=q", "statistics_kriging", 0, *words]


def _write_faults(folder: Path) -> Path:
    crs = {"type": "name", "properties": {"name": "EPSG:32632"}}
    path = folder / "faults.geojson"
    path.write_text(json.dumps({"type": "MultiLineString", "crs": crs, "coordinates": FAULTS}))
    return path
