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

from .figure import Figure
from .measuring import SIDE, kriging_command, measure, write_samples
from .peers import HERE, REPEATS, against_peer, agreement

CELLS = 500
NEIGHBORS = 16
RANGE = 1500
# The nuggets and then the partial sills, each as a matrix of the two fields.
SILLS = np.array([[[0.1, 0.02], [0.02, 0.1]], [[1, 0.8], [0.8, 1]]])


def run(profile: Profile, folder: Path) -> Iterator[Figure]:
    """Yield the speed-up over gstat, and the time for 180 layers over that for one."""
    yield from _against_gstat(profile, folder)
    yield from _layers(profile, folder)


def _against_gstat(profile: Profile, folder: Path) -> Iterator[Figure]:
    primary = write_samples(folder, 2000)
    secondary = write_samples(folder, 10_000)
    model = Coregionalization((Structure("exponential", 1, RANGE),), SILLS)
    file = folder / "model.json"
    CoregionalizationFile(model, ("z", "z_2")).write(file)
    command = kriging_command(
        profile,
        primary.layer,
        CELLS,
        "cokriging",
        SECONDARY=secondary.layer,
        SECONDARY_FIELDS="z",
        VARIOGRAM=file,
        NEIGHBORS=NEIGHBORS,
    )

    peer_command: list[object] = ["Rscript", HERE / "run_gstat_cokriging.R"]
    peer_command += [primary.table, secondary.table, folder / "peer.bin"]
    peer_command += [SIDE, CELLS, NEIGHBORS, RANGE]
    for sills in SILLS:
        peer_command += [sills[0, 0], sills[0, 1], sills[1, 1]]

    case = f"cokriging, {NEIGHBORS} each of 2,000 and 10,000 points to {CELLS} × {CELLS}"
    yield from against_peer(case, "gstat", command, peer_command, 2.2, profile)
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
        "EXTENT": f"{west},{west + sample_wells.SIDE},{south},{south + sample_wells.SIDE}",
        "PIXEL_SIZE": sample_wells.SIDE / 200,
        "OUTPUT": folder / "z.tif",
        "OUTPUT_STDDEV": folder / "sd.tif",
    }
    cases = {
        "kriging": {"FIELD": "GR"},
        "cokriging": {"FIELD": "impedance", "SECONDARY_FIELDS": "RILD"},
    }

    def seconds(layer_count: int, fields: dict[str, str]) -> float:
        command = profile.command("geostat:layerkriging", LAYERS=layer_count, **settings, **fields)
        return measure(command, profile, REPEATS).seconds

    for name, fields in cases.items():
        many = seconds(180, fields)
        single = seconds(1, fields)
        title = f"{name} of 21 wells to 200 × 200, 180 layers {many:.2f} s over one {single:.2f} s"
        yield Figure(title, many / single, at_most=5)
