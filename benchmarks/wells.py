"""Real wells, each left out in turn: `python -m benchmarks.wells FOLDER`.

The folder holds LAS files of the FORCE 2020 lithology competition (Bormann and others 2020,
doi:10.5281/zenodo.4351156). docs/benchmarks.md lists the thirteen that its figures are from.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from tools.qgis_profile import Profile

# The files have no horizons, so the layers are flat.
LAYERS = {"WELL_FIELD": "well", "DEPTH_FIELD": "depth", "TOP": 700, "BASE": 1900, "LAYERS": 180}
CASES = {
    "impedance": {"FIELD": "impedance", "TRANSFORM": 1},
    "impedance, fitted in each layer": {"FIELD": "impedance", "TRANSFORM": 1, "FIT": 1},
    "gamma ray": {"FIELD": "GR", "TRANSFORM": 1},
    "reflectivity, low-pass 50 m": {"FIELD": "reflectivity", "TRANSFORM": 2, "LOW_PASS": 50},
}
ERRORS = {
    "kriging": "CV_RMSE_KRIGING",
    "cokriging": "CV_RMSE",
    "with its own resistivity": "CV_RMSE_COLLOCATED",
    "nearest well": "CV_RMSE_NEAREST",
}


def main(wells: Path) -> None:
    """Import the folder's logs, and print the errors of each way to predict a well."""
    with tempfile.TemporaryDirectory() as folder:
        profile = Profile.with_plugin(Path(folder))
        logs = Path(folder) / "logs.gpkg"
        profile.run("geostat:importlas", INPUT=wells, CRS="EPSG:23031", OUTPUT=logs)
        for name, case in CASES.items():
            settings = {
                **LAYERS,
                **case,
                "SECONDARY_FIELDS": "RDEP",
                "OUTPUT": logs.with_name("stack.tif"),
            }
            results = profile.run("geostat:layerkriging", INPUT=logs, **settings)
            errors = ", ".join(f"{label} {results[key]:.4g}" for label, key in ERRORS.items())
            print(f"{name}, {results['WELLS_USED']} wells: {errors}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
