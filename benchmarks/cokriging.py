"""Local cokriging against gstat's, and a stack of many layers against one."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geostat_qgis import Structure
from geostat_qgis.variogram.coregionalization import Coregionalization
from geostat_qgis.variogram.storage import CoregionalizationFile
from tools import sample_wells
from tools.qgis_profile import Profile

from .measuring import SIDE, Figure, kriging_command, measure, write_samples
from .peers import HERE, REPEATS, against_peer, agreement

CELLS = 500
NEIGHBORS = 16
RANGE = 1500
SILLS = np.array([[[0.1, 0.02], [0.02, 0.1]], [[1, 0.8], [0.8, 1]]])


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    yield from _against_gstat(profile, folder)
    yield from _layers(profile, folder)


def _against_gstat(profile: Profile, folder: Path) -> Iterator[Figure]:
    tables, layers = zip(*(write_samples(folder, count) for count in (2000, 10_000)))
    model = Coregionalization((Structure("exponential", 1, RANGE),), SILLS)
    file = folder / "model.json"
    CoregionalizationFile(model, ("z", "z_2")).write(file)
    settings = {
        "SECONDARY": layers[1],
        "SECONDARY_FIELDS": "z",
        "VARIOGRAM": file,
        "NEIGHBORS": NEIGHBORS,
    }
    command = kriging_command(profile, layers[0], CELLS, "cokriging", **settings)
    arguments = [
        *tables,
        folder / "peer.bin",
        SIDE,
        CELLS,
        NEIGHBORS,
        RANGE,
        *SILLS[:, [0, 0, 1], [0, 1, 1]].ravel(),
    ]
    commands = [command, ["Rscript", HERE / "run_gstat_cokriging.R", *arguments]]
    case = f"cokriging, {NEIGHBORS} each of 2,000 and 10,000 points to {CELLS} × {CELLS}"
    yield from against_peer(case, "gstat", commands, 4, profile)
    yield agreement("gstat", folder)


def _layers(profile: Profile, folder: Path) -> Iterator[Figure]:
    wells = folder / "wells"
    logs = folder / "logs.gpkg"
    sample_wells.write_wells(wells, with_sonic=8)
    profile.run("geostat:importlas", INPUT=wells, LOCATIONS=wells / "horizons.csv", OUTPUT=logs)
    west, south = sample_wells.CORNER
    settings = {
        "INPUT": logs,
        "WELL_FIELD": "well",
        "DEPTH_FIELD": "depth",
        "TOP_FIELD": "top",
        "BASE_FIELD": "base",
    }
    settings |= {"EXTENT": f"{west},{west + sample_wells.SIDE},{south},{south + sample_wells.SIDE}"}
    settings |= {
        "PIXEL_SIZE": sample_wells.SIDE / 200,
        "OUTPUT": folder / "z.tif",
        "OUTPUT_STDDEV": folder / "sd.tif",
    }
    cases = {
        "kriging": {"FIELD": "GR"},
        "cokriging": {"FIELD": "impedance", "SECONDARY_FIELDS": "RILD"},
    }
    for name, fields in cases.items():
        many, one = (
            measure(
                profile.command("geostat:layerkriging", LAYERS=count, **settings, **fields),
                profile,
                REPEATS,
            ).seconds
            for count in (180, 1)
        )
        yield Figure(
            f"{name} of 21 wells to 200 × 200, 180 layers {many:.2f} s over one {one:.2f} s",
            many / one,
            at_most=5,
        )
