"""The run of geostat:sampledata."""

from __future__ import annotations

import shutil
from pathlib import Path

from ..bundle import MODELS, SAMPLES
from ..run import Run
from .conversion import table_to_geopackage

# The tables whose names start so also become point layers, in these systems.
TABLE_CRS = {
    "meuse": "EPSG:28992",
    "jura": "EPSG:32632",
    "magnetic": "EPSG:32633",
    "aquifer": "EPSG:32632",
    "boreholes_collars": "EPSG:32632",
    "strata": "EPSG:32632",
    "valley": "EPSG:32632",
    "farm": "EPSG:32632",
    "weather": "EPSG:32632",
}
STAGES = {"OUTPUT": 1}


def execute(run: Run) -> dict[str, float]:
    """Copy the bundled samples and models into the folder, and add layers of the tables."""
    run.begin("OUTPUT")
    folder = run.destinations.path("OUTPUT")
    bundles = (SAMPLES, MODELS)
    for number, bundle in enumerate(bundles):
        for source in filter(Path.is_file, bundle.rglob("*")):
            run.progress(number / len(bundles))
            target = folder / source.relative_to(bundle)
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(source, target)

    for prefix, crs in TABLE_CRS.items():
        for table in list(folder.glob(f"{prefix}*.csv")):
            table_to_geopackage(table, crs)
    run.inform(f"The sample data are in {run.destinations.results['OUTPUT']}.")
    return {}
