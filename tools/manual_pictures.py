"""Write the manual's pictures from runs on the sample data. Name some, such as `gcmc depths`, to write only those."""

from __future__ import annotations

import base64
import io
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any, Callable

import numpy as np
from matplotlib.figure import Figure
from osgeo import gdal, ogr

from .desktop import run_in_desktop
from .package import ROOT
from .qgis_profile import Profile

# Pillow comes with matplotlib, but has types only in its newer releases.
Image: Any = import_module("PIL.Image")
HOLES = (
    "WELL_FIELD=hole FROM_FIELD=from TO_FIELD=to COLLARS=boreholes_collars.gpkg ELEVATION_FIELD=elevation "
    "SURVEYS=boreholes_surveys.csv OUTPUT=holes.gpkg"
)
GROUND = "INPUT=holes.gpkg SURFACE=boreholes_ground.tif PIXEL_SIZE=10"
BEDS = (
    f"importboreholes INPUT=boreholes_beds.csv {HOLES}",
    f"gcmc3d {GROUND} FIELD=sediment LAYER_THICKNESS=0.5 SEED=1 OUTPUT_MODE=beds.tif",
)
MEUSE = "INPUT=meuse.gpkg MASK=meuse_area.geojson PIXEL_SIZE=20"
JURA = "INPUT=jura.gpkg CLIP=1 PIXEL_SIZE=40"
ZINC = f"gaussiansimulation {MEUSE} FIELD=zinc TRANSFORM=1 SEED=1 OUTPUT=zinc.tif"
# The share of its height that is kept of the first plot in the last run's report, and the runs.
REPORTED: dict[str, tuple[float, tuple[str, ...]]] = {
    "boreholes": (
        1,
        (*BEDS, "section INPUT=beds.tif LINE=boreholes_line.geojson WELLS=holes.gpkg"),
    ),
    "rock-types": (2 / 3, BEDS),
    "kriging-3d": (
        1,
        (
            f"importboreholes INPUT=boreholes_assays.csv {HOLES}",
            f"kriging3d {GROUND} FIELD=nitrate TRANSFORM=1",
        ),
    ),
    "variogram": (1, ("variogram INPUT=meuse.gpkg FIELD=zinc TRANSFORM=1",)),
    "cokriging": (1, (f"cokriging {JURA} FIELD=Cd SECONDARY_FIELDS=Ni;Zn TRANSFORM=1",)),
    "indicators": (1, (f"indicatorkriging {JURA} FIELD=Cd THRESHOLDS=0.8,1.5",)),
    "gcmc": (1 / 2, (f"gcmc {MEUSE} FIELD=soil SEED=1",)),
    "transitions": (1, ("transitionprobabilities TRAINING=meuse_soil.tif",)),
    "indicator-simulation": (1, (f"indicatorsimulation {JURA} FIELD=rock SEED=1",)),
    "gaussian-simulation": (1 / 2, (ZINC,)),
    "summaries": (1, (ZINC, "summarizerealizations INPUT=zinc.tif")),
    "splines": (
        1 / 2,
        ("splinederivatives INPUT=magnetic_survey.gpkg FIELD=anomaly LINE_FIELD=line",),
    ),
    "flow": (
        1,
        (
            "groundwaterflow CONDUCTIVITY=aquifer_conductivity.tif THICKNESS=10 SPECIFIC_STORAGE=0.0001 "
            "FIXED_HEAD=aquifer_river.tif WELLS=aquifer_supply.gpkg RATE_FIELD=rate TIMES=0.01,0.1,1",
        ),
    ),
}
WIDTH = 910


class Studio:
    """Runs algorithms in a folder of the sample data."""

    def __init__(self, home: Path) -> None:
        self._profile = Profile.with_plugin(home)
        self.folder = home / "samples"
        self._profile.run("geostat:sampledata", OUTPUT=self.folder)

    def run(self, line: str) -> None:
        name, *settings = line.split()
        pairs = (each.split("=") for each in settings)
        paths = {
            key: self.folder / value if re.search(r"\.[a-z]|^wells$", value) else value
            for key, value in pairs
        }
        self._profile.run(f"geostat:{name}", **paths)

    def reported(self, share: float, lines: tuple[str, ...]) -> Any:
        for line in (*lines[:-1], f"{lines[-1]} REPORT=report.html"):
            self.run(line)
        first = re.findall(r"base64,([\w+/=]+)", (self.folder / "report.html").read_text("utf-8"))[
            0
        ]
        picture = Image.open(io.BytesIO(base64.b64decode(first)))
        return picture.crop((0, 0, picture.width, round(picture.height * share)))

    def columns(self, file: str, *fields: str) -> list[np.ndarray]:
        """Return a layer's x, y and these fields."""
        source = ogr.Open(str(self.folder / file))
        rows = [
            (*each.geometry().GetPoint_2D(), *map(each.GetField, fields))
            for each in source.GetLayer()
        ]
        return [np.array(column) for column in zip(*rows)]

    def raster(self, axes: Any, file: str, title: str, **style: Any) -> Any:
        source = gdal.Open(str(self.folder / file))
        west, width, _, north, _, height = source.GetGeoTransform()
        band = source.GetRasterBand(1)
        extent = (west, west + width * source.RasterXSize)
        values = np.ma.masked_where(band.GetMaskBand().ReadAsArray() == 0, band.ReadAsArray())
        axes.set(title=title, xticks=[], yticks=[])
        return axes.imshow(
            values, extent=(*extent, north + height * source.RasterYSize, north), **style
        )


# These tools write no report.


def main_field(studio: Studio, figure: Figure) -> None:
    studio.run(
        "mainfield INPUT=magnetometer.csv FIELD=total DATE=2024-07-01 OUTPUT_POINTS=anomaly.gpkg"
    )
    x, y, *fields = studio.columns("anomaly.gpkg", "total", "main_field", "anomaly")
    titles = ("Readings", "Main field", "Anomaly")
    for axes, values, title in zip(figure.subplots(1, 3), fields, titles):
        low, high = np.percentile(values, (1, 99))
        figure.colorbar(axes.scatter(x, y, 14, values, "s", vmin=low, vmax=high, linewidths=0))
        axes.set(title=f"{title} (nT)", xticks=[], yticks=[])


def filters(studio: Studio, figure: Figure) -> None:
    studio.run(
        "reducetopole INPUT=magnetic_anomaly.tif INCLINATION=55 DECLINATION=12 OUTPUT=pole.tif"
    )
    studio.run("upwardcontinuation INPUT=magnetic_anomaly.tif HEIGHT=200 OUTPUT=up.tif")
    titles = {
        "magnetic_anomaly.tif": "Anomaly",
        "pole.tif": "Reduced to the pole",
        "up.tif": "Continued up by 200 m",
    }
    for axes, (file, title) in zip(figure.subplots(1, 3), titles.items()):
        shown = studio.raster(axes, file, title, cmap="RdBu_r", vmin=-400, vmax=400)
    figure.colorbar(shown, label="nT")


def depths(studio: Studio, figure: Figure) -> None:
    studio.run("eulerdepths INPUT=magnetic_pole.tif STRUCTURAL_INDEX=0 OUTPUT=depths.gpkg")
    x, y, depth = studio.columns("depths.gpkg", "depth")
    figure.set_size_inches(10, 4.2)
    left, right = figure.subplots(1, 2)
    figure.colorbar(
        studio.raster(left, "magnetic_pole.tif", "Field (nT)", cmap="RdBu_r", vmin=-400, vmax=400)
    )
    studio.raster(right, "magnetic_pole.tif", "Depth below the sensor (m)", cmap="Greys", alpha=0.4)
    figure.colorbar(right.scatter(x, y, 24, depth, cmap="viridis_r"))


def las(studio: Studio, figure: Figure) -> None:
    studio.run("importlas INPUT=wells LOCATIONS=wells/horizons.csv OUTPUT=logs.gpkg")
    _, _, wells, depth, gamma, top, base = studio.columns(
        "logs.gpkg", "well", "depth", "GR", "top", "base"
    )
    for axes, well in zip(figure.subplots(1, 6, sharex=True, sharey=True), np.unique(wells)):
        own = wells == well
        axes.plot(gamma[own].astype(float), depth[own], linewidth=0.7)
        for horizon in (top, base):
            axes.axhline(horizon[own][0], color="#d55e00")
        axes.set(title=well, xlabel="GR")
    figure.axes[0].set(ylabel="Depth (m)", ylim=axes.get_ylim()[::-1])


DRAWN = {"main-field": main_field, "filters": filters, "depths": depths, "las": las}


def drawn(studio: Studio, draw: Callable[[Studio, Figure], None]) -> Any:
    figure = Figure(figsize=(10, 3.3), dpi=130, constrained_layout=True)
    file = io.BytesIO()
    draw(studio, figure)
    figure.savefig(file, format="png")
    return Image.open(file)


def save(picture: Any, name: str) -> None:
    small = picture.convert("RGB").resize(
        (WIDTH, picture.height * WIDTH // picture.width), Image.LANCZOS
    )
    small.quantize(256, Image.MAXCOVERAGE, kmeans=500).save(
        ROOT / f"docs/{name}.png", optimize=True
    )


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as desktop:
        studio = Studio(Path(home))
        for name in names or [*REPORTED, *DRAWN, "tutorial"]:
            if name == "tutorial":
                run_in_desktop(Path(desktop), ROOT / "tools/tutorial.py")
                save(Image.open(Path(desktop, "layout.png")), name)
                save(Image.open(Path(desktop, "importtable.png")), "files")
            else:
                save(
                    drawn(studio, DRAWN[name])
                    if name in DRAWN
                    else studio.reported(*REPORTED[name]),
                    name,
                )


if __name__ == "__main__":
    main(sys.argv[1:])
