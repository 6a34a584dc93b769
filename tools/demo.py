"""Krige the bundled Meuse samples with the packaged plugin, in a throwaway profile."""

import tempfile
from pathlib import Path

from .package import ROOT, build
from .qgis_profile import Profile

LABELS = {"OUTPUT": "Map:", "OUTPUT_STDDEV": "Uncertainty:", "REPORT": "Report:"}


def main() -> None:
    """Write the maps and the report to build/demo, and print where they are."""
    folder = ROOT / "build" / "demo"
    print("Packaging the plugin, and kriging with it in QGIS", flush=True)
    with tempfile.TemporaryDirectory() as home:
        profile = Profile.with_plugin(Path(home), build())
        profile.run("geostat:sampledata", OUTPUT=folder)
        results = profile.run(
            "geostat:kriging",
            FIELD="zinc",
            TRANSFORM=1,
            INPUT=folder / "meuse.gpkg",
            TEMPLATE=folder / "meuse_river_distance.tif",
            OUTPUT=folder / "zinc.tif",
            OUTPUT_STDDEV=folder / "zinc_stddev.tif",
            REPORT=folder / "report.html",
        )

    print(
        f"Kriged zinc from {results['POINTS_USED']} Meuse samples. "
        f"Leave-one-out RMSE: {results['CV_RMSE']:.0f} mg/kg."
    )
    for output, label in LABELS.items():
        print(f"{label:13}{results[output]}")


if __name__ == "__main__":
    main()
