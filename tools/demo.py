"""Krige the bundled Meuse samples with the packaged plugin, in a throwaway profile."""

import tempfile
from pathlib import Path

from .package import ROOT, build
from .qgis_profile import Profile


def main() -> None:
    folder = ROOT / "build" / "demo"
    outputs = {
        "OUTPUT": folder / "zinc.tif",
        "OUTPUT_STDDEV": folder / "zinc_stddev.tif",
        "REPORT": folder / "report.html",
    }
    with tempfile.TemporaryDirectory() as home:
        profile = Profile.with_plugin(Path(home), build())
        profile.run("geostat:sampledata", OUTPUT=folder)
        inputs = {"INPUT": folder / "meuse.gpkg", "TEMPLATE": folder / "meuse_river_distance.tif"}
        results = profile.run("geostat:kriging", FIELD="zinc", TRANSFORM=1, **inputs, **outputs)
    print(
        f"Kriged zinc from {results['POINTS_USED']} Meuse samples. Leave-one-out RMSE: {results['CV_RMSE']:.0f} mg/kg."
    )
    for label, name in zip(("Map", "Uncertainty", "Report"), outputs):
        print(f"{label + ':':13}{results[name]}")


if __name__ == "__main__":
    main()
