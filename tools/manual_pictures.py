"""Write the manual's pictures from runs on the sample data.

Name some, such as `gcmc depths`, to write only those.
"""

from __future__ import annotations

import base64
import io
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from osgeo import gdal, ogr

from .desktop import run_in_desktop
from .package import ROOT
from .qgis_profile import Profile

# Pillow comes with matplotlib, but has types only in its newer releases.
Image: Any = import_module("PIL.Image")
HOLES = (
    "WELL_FIELD=hole FROM_FIELD=from TO_FIELD=to COLLARS=boreholes_collars.gpkg "
    "ELEVATION_FIELD=elevation SURVEYS=boreholes_surveys.csv OUTPUT=holes.gpkg"
)
GROUND = "INPUT=holes.gpkg SURFACE=boreholes_ground.tif PIXEL_SIZE=10"
BEDS = (
    f"importboreholes INPUT=boreholes_beds.csv {HOLES}",
    f"gcmc3d {GROUND} FIELD=sediment LAYER_THICKNESS=0.5 SEED=1 OUTPUT_MODE=beds.tif",
)
LODE = "INPUT=lode.csv PIXEL_SIZE=4 LAYER_THICKNESS=2"
MEUSE = "INPUT=meuse.gpkg MASK=meuse_area.geojson PIXEL_SIZE=20"
JURA = "INPUT=jura.gpkg CLIP=1 PIXEL_SIZE=40"
ZINC = f"gaussiansimulation {MEUSE} FIELD=zinc TRANSFORM=1 SEED=1 OUTPUT=zinc.tif"
FARM = "MASK=farm_field.geojson"
WEATHER = (
    "timeseries INPUT=weather_temperature.gpkg FIELD=temperature TIME_FIELD=date UNIT=°C "
    "STATION_FIELD=station DRIFT=weather_ground.tif TEMPLATE=weather_ground.tif"
)
WIDTH = 910


class ReportedPicture(NamedTuple):
    """A plot in the report of the last of some runs."""

    runs: list[str]
    kept_height: float = 1
    """The share of the plot that is kept, from its top."""
    number: int = 0
    """Which of the plots it is, from 0."""


REPORTED = {
    "boreholes": ReportedPicture(
        [*BEDS, "section INPUT=beds.tif LINE=boreholes_line.geojson WELLS=holes.gpkg"]
    ),
    "rock-types": ReportedPicture([*BEDS], kept_height=2 / 3),
    "kriging-3d": ReportedPicture(
        [
            f"importboreholes INPUT=boreholes_assays.csv {HOLES}",
            f"kriging3d {GROUND} FIELD=nitrate TRANSFORM=1",
        ]
    ),
    "horizons": ReportedPicture(
        [
            "horizons INPUT=strata_tops.gpkg WELL_FIELD=well HORIZON_FIELD=formation "
            "SURFACE=strata_ground.tif BARRIERS=strata_fault.geojson"
        ]
    ),
    "dip": ReportedPicture([f"kriging3d {LODE} FIELD=copper TRANSFORM=1"], kept_height=1 / 2),
    "dip-rocks": ReportedPicture([f"gcmc3d {LODE} FIELD=rock REALIZATIONS=1"], kept_height=1 / 3),
    "site": ReportedPicture(
        [
            "zonetotals INPUT=site_laboratory.csv FIELD=lead BELOW_LIMIT=2 THRESHOLD=400 "
            "ZONES=site_parcels.geojson UNIT=mg/kg SEED=1"
        ],
        number=1,
    ),
    "farm": ReportedPicture(
        [
            f"kriging INPUT=farm_yield.gpkg FIELD=yield DESPIKE=true {FARM} OUTPUT=yield.tif",
            f"kriging INPUT=farm_soil.gpkg FIELD=clay MORE_FIELDS=pH;phosphorus {FARM} "
            "OUTPUT=soil.tif",
            "managementzones INPUT=yield.tif INPUT=soil.tif",
        ]
    ),
    "time-series": ReportedPicture([WEATHER], kept_height=1 / 2),
    "gaps": ReportedPicture([WEATHER], number=2),
    "variogram": ReportedPicture(["variogram INPUT=meuse.gpkg FIELD=zinc TRANSFORM=1"]),
    "meuse": ReportedPicture([f"kriging {MEUSE} FIELD=zinc TRANSFORM=1"]),
    "automatic-map": ReportedPicture(
        [f"automaticmap {MEUSE} FIELD=zinc COVARIATES=meuse_river_distance.tif"]
    ),
    "sampling-design": ReportedPicture(
        [f"samplingdesign {MEUSE} FIELD=zinc TRANSFORM=1 COUNT=20"], number=1
    ),
    "cokriging": ReportedPicture([f"cokriging {JURA} FIELD=Cd SECONDARY_FIELDS=Ni;Zn TRANSFORM=1"]),
    "indicators": ReportedPicture([f"indicatorkriging {JURA} FIELD=Cd THRESHOLDS=0.8,1.5"]),
    "class-map": ReportedPicture(
        [f"classmap {MEUSE} FIELD=soil COVARIATES=meuse_river_distance.tif"], kept_height=1 / 2
    ),
    "gcmc": ReportedPicture([f"gcmc {MEUSE} FIELD=soil SEED=1"], kept_height=1 / 2),
    "transitions": ReportedPicture(["transitionprobabilities TRAINING=meuse_soil.tif"]),
    "indicator-simulation": ReportedPicture([f"indicatorsimulation {JURA} FIELD=rock SEED=1"]),
    "gaussian-simulation": ReportedPicture([ZINC], kept_height=1 / 2),
    "summaries": ReportedPicture([ZINC, "summarizerealizations INPUT=zinc.tif"]),
    "splines": ReportedPicture(
        ["splinederivatives INPUT=magnetic_survey.gpkg FIELD=anomaly LINE_FIELD=line"],
        kept_height=1 / 2,
    ),
    "edges": ReportedPicture(["edgemaps INPUT=magnetic_pole.tif"]),
    "wells": ReportedPicture(
        [
            "importlas INPUT=wells LOCATIONS=wells/horizons.csv OUTPUT=logs.gpkg",
            "layerkriging INPUT=logs.gpkg FIELD=impedance WELL_FIELD=well DEPTH_FIELD=depth "
            "TOP_FIELD=top BASE_FIELD=base SECONDARY_FIELDS=RILD TRANSFORM=1",
        ],
        number=1,
    ),
    "valley": ReportedPicture(
        [
            "historymatching INPUT=valley_heads.gpkg FIELD=head MASK=valley_catchment.geojson "
            "RIVERS=valley_river.geojson CONDUCTANCE_FIELD=conductance RECHARGE=0.0005 BOTTOM=80 "
            "SEED=1"
        ]
    ),
    "flow": ReportedPicture(
        [
            "groundwaterflow CONDUCTIVITY=aquifer_conductivity.tif THICKNESS=10 "
            "SPECIFIC_STORAGE=0.0001 FIXED_HEAD=aquifer_river.tif WELLS=aquifer_supply.gpkg "
            "RATE_FIELD=rate TIMES=0.01,0.1,1"
        ]
    ),
}


class Studio:
    """A folder of the sample data, in which algorithms are run."""

    def __init__(self, home: Path) -> None:
        self._profile = Profile.with_plugin(home)
        self.folder = home / "samples"
        self._profile.run("geostat:sampledata", OUTPUT=self.folder)

    def run(self, line: str) -> None:
        """Run "ALGORITHM NAME=VALUE ...". A file's name, or `wells`, is taken in the folder."""
        algorithm, *settings = line.split()
        parameters: dict[str, list[object]] = {}
        for setting in settings:
            name, text = setting.split("=")
            is_path = re.search(r"\.[a-z]|^wells$", text)
            parameters.setdefault(name, []).append(self.folder / text if is_path else text)
        self._profile.run(f"geostat:{algorithm}", **parameters)

    def reported(self, wanted: ReportedPicture) -> Any:
        """Make the runs, and return the picture from the last one's report."""
        *preparations, last = wanted.runs
        for line in preparations:
            self.run(line)
        self.run(f"{last} REPORT=report.html")

        report = (self.folder / "report.html").read_text("utf-8")
        # A tall plot comes as several pictures, of which the last has the caption.
        plot = report.split("<figcaption>")[wanted.number]
        parts = re.findall(r"base64,([\w+/=]+)", plot)
        rows = [np.asarray(Image.open(io.BytesIO(base64.b64decode(part)))) for part in parts]
        picture = Image.fromarray(np.vstack(rows))
        return picture.crop((0, 0, picture.width, round(picture.height * wanted.kept_height)))

    def columns(self, file: str, *fields: str) -> list[np.ndarray]:
        """Return a layer's x, y and these fields."""
        source = ogr.Open(str(self.folder / file))
        rows = [
            (*feature.geometry().GetPoint_2D(), *map(feature.GetField, fields))
            for feature in source.GetLayer()
        ]
        return [np.array(column) for column in zip(*rows)]

    def raster(self, axes: Any, file: str, title: str, **style: Any) -> Any:
        """Draw a raster's first band in its own coordinates, and return the image for a key."""
        source = gdal.Open(str(self.folder / file))
        west, width, _, north, _, height = source.GetGeoTransform()
        east = west + width * source.RasterXSize
        south = north + height * source.RasterYSize

        band = source.GetRasterBand(1)
        cells = np.ma.masked_where(band.GetMaskBand().ReadAsArray() == 0, band.ReadAsArray())
        axes.set(title=title, xticks=[], yticks=[])
        return axes.imshow(cells, extent=(west, east, south, north), **style)


# These tools write no report, or none with such a picture.


def main_field(studio: Studio, figure: Figure) -> None:
    """Draw a magnetometer's readings, the main field, and the anomaly that is left."""
    studio.run(
        "mainfield INPUT=magnetometer.csv FIELD=total DATE=2024-07-01 OUTPUT_POINTS=anomaly.gpkg"
    )
    x, y, *fields = studio.columns("anomaly.gpkg", "total", "main_field", "anomaly")
    titles = ("Readings", "Main field", "Anomaly")
    for axes, values, title in zip(figure.subplots(1, 3), fields, titles):
        low, high = np.percentile(values, (1, 99))
        dots = axes.scatter(x, y, s=14, c=values, marker="s", vmin=low, vmax=high, linewidths=0)
        figure.colorbar(dots)
        axes.set(title=f"{title} (nT)", xticks=[], yticks=[])


def filters(studio: Studio, figure: Figure) -> None:
    """Draw an anomaly beside its reduction to the pole and its upward continuation."""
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
    """Draw a field beside the depths of Euler's solutions."""
    studio.run("eulerdepths INPUT=magnetic_pole.tif STRUCTURAL_INDEX=0 OUTPUT=depths.gpkg")
    x, y, depth = studio.columns("depths.gpkg", "depth")
    figure.set_size_inches(10, 4.2)
    left, right = figure.subplots(1, 2)
    pole = "magnetic_pole.tif"
    figure.colorbar(studio.raster(left, pole, "Field (nT)", cmap="RdBu_r", vmin=-400, vmax=400))
    studio.raster(right, pole, "Depth below the sensor (m)", cmap="Greys", alpha=0.4)
    figure.colorbar(right.scatter(x, y, s=24, c=depth, cmap="viridis_r"))


def las(studio: Studio, figure: Figure) -> None:
    """Draw the gamma ray of six wells, with their horizons."""
    studio.run("importlas INPUT=wells LOCATIONS=wells/horizons.csv OUTPUT=logs.gpkg")
    _, _, wells, depth, gamma, top, base = studio.columns(
        "logs.gpkg", "well", "depth", "GR", "top", "base"
    )
    for axes, well in zip(figure.subplots(1, 6, sharex=True, sharey=True), np.unique(wells)):
        in_well = wells == well
        axes.plot(gamma[in_well].astype(float), depth[in_well], linewidth=0.7)
        for horizon in (top, base):
            axes.axhline(horizon[in_well][0], color="#d55e00")
        axes.set(title=well, xlabel="GR")
    figure.axes[0].set(ylabel="Depth (m)", ylim=axes.get_ylim()[::-1])


def aquifer(studio: Studio, figure: Figure) -> None:
    """Draw the true ln K beside what the pumping tests give."""
    truth = "aquifer_conductivity.tif"
    studio.run(
        "historymatching INPUT=aquifer_readings.gpkg FIELD=drawdown TIME_FIELD=time OBSERVED=1 "
        "WELLS=aquifer_tests.gpkg RATE_FIELD=rate END_FIELD=end RADIUS_FIELD=radius "
        "TEST_FIELD=test THICKNESS=10 SEED=1 OUTPUT_CONDUCTIVITY=k.tif OUTPUT_STDDEV=spread.tif"
    )
    left, middle, right = figure.subplots(1, 3, sharex=True, sharey=True)
    scale = LogNorm()
    studio.raster(left, truth, "True K (m/d)", norm=scale)
    figure.colorbar(studio.raster(middle, "k.tif", "K from the tests (m/d)", norm=scale))
    spread = studio.raster(right, "spread.tif", "Standard deviation of ln K", cmap="magma_r")
    figure.colorbar(spread)
    x, y = studio.columns("aquifer_readings.gpkg")
    for axes in (left, middle, right):
        axes.scatter(x, y, s=14, color="white", edgecolors="black")


DRAWN = {
    "main-field": main_field,
    "filters": filters,
    "depths": depths,
    "las": las,
    "aquifer": aquifer,
}


def drawn(studio: Studio, draw: Callable[[Studio, Figure], None]) -> Any:
    """Return the picture that this function draws."""
    figure = Figure(figsize=(10, 3.3), dpi=130, constrained_layout=True)
    file = io.BytesIO()
    draw(studio, figure)
    figure.savefig(file, format="png")
    return Image.open(file)


def save(picture: Any, name: str, width: int = WIDTH) -> None:
    """Write docs/NAME.png at that width, in 256 colours to keep it small."""
    height = picture.height * width // picture.width
    small = picture.convert("RGB").resize((width, height), Image.LANCZOS)
    with_palette = small.quantize(256, Image.MAXCOVERAGE, kmeans=500)
    with_palette.save(ROOT / f"docs/{name}.png", optimize=True)


def main(names: list[str]) -> None:
    """Write the named pictures, or without names all."""
    if not names:
        names = [*REPORTED, *DRAWN, "tutorial"]
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as desktop:
        studio = Studio(Path(home))
        for name in names:
            if name == "tutorial":
                run_in_desktop(Path(desktop), ROOT / "tools/tutorial.py")
                save(Image.open(Path(desktop, "layout.png")), name)
                save(Image.open(Path(desktop, "importtable.png")), "files")
            elif name in DRAWN:
                save(drawn(studio, DRAWN[name]), name)
            else:
                save(studio.reported(REPORTED[name]), name)


if __name__ == "__main__":
    main(sys.argv[1:])
