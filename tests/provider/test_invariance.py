"""No result depends on the order of the rows, the units, the extent or the other targets.

Each case of the table is run as it stands, once on a wider map, and once under all other changes
together. Only if that fails are they tried one by one, to name the cause.
"""

import functools
from collections import ChainMap
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis_support import algorithm
from reference import ROOT
from restating import (
    ELEVATION,
    LENGTH,
    PURE,
    SPREAD,
    THICKNESS,
    VALUE,
    VARIANCE,
    Amount,
    Area,
    Cells,
    Document,
    Layer,
    Listed,
    Made,
    Rows,
    Statement,
    Targets,
    Unit,
)
from scipy.special import exp1

# The factors are far from 1, so that a threshold in absolute numbers shows. Neither is a power of
# two or of ten, under which rounding would stay the same.
CHANGES = {
    "rows": {"is_shuffled": True},
    "values": {"value_factor": 3.7e-4, "value_offset": -0.011},
    "coordinates": {"is_in_feet": True},
    "elevations": {"height_factor": 39.37, "height_offset": -1234.5},
    "targets": {"has_other_targets": True},
}
# Misses are shares of a result's span, or of its size if it is one number. Rasters are in single
# precision, with seven digits, of which an offset takes one.
ROUNDING = 5e-6
# A variogram is fitted by a search with numerical slopes, which stops once the likelihood gains
# only in its seventh digit. Rounding moves that stop.
FITTED = 1e-4
# This is the error of the map as a whole, and so grows with what the map takes in.
OF_THE_WHOLE_MAP = "MAP_RMSE"


class Limit(NamedTuple):
    """Why the results depend on the extent, and what stays the same nonetheless."""

    reason: str
    outputs: tuple = ()
    facts: tuple = ()
    """The starts of lines in the log."""


@dataclass
class Case:
    """A small run of an algorithm, with the units of its outputs."""

    algorithm: str
    parameters: dict
    outputs: dict
    limit: Limit = None
    own_tolerance: float = None

    @property
    def tolerance(self):
        """That for other rows and units. On a wider map the very same model is fitted."""
        has_variogram = self.algorithm in ("automaticmap", "classmap") or takes(
            self.algorithm, "NUGGET"
        )
        is_fitted = has_variogram and "PARTIAL_SILL" not in self.parameters
        return self.own_tolerance or (FITTED if is_fitted else ROUNDING)

    @property
    def has_wider_map(self):
        """Whether it has an extent, and something that must not depend on it."""
        has_something = not self.limit or self.limit.outputs or self.limit.facts
        return "EXTENT" in self.parameters and bool(has_something)

    def results(self, folder, **changes):
        return Statement(**changes).results(self.algorithm, self.parameters, self.outputs, folder)


def takes(tool, parameter):
    return algorithm(tool).parameterDefinition(parameter) is not None


def waves(places, seed, length=400):
    """A smooth field with variance 1."""
    random = np.random.default_rng(seed)
    numbers = random.normal(size=(places.shape[-1], 40)) * 2.5 / length
    return np.cos(places @ numbers + random.uniform(0, 7, 40)).sum(axis=-1) / 20**0.5


def scattered(count, seed, low=0, high=1000):
    return np.random.default_rng(seed).uniform(low, high, (count, 2)).round(1)


def noise(count, seed):
    return np.random.default_rng(seed).standard_normal(count)


def centres(area):
    east = np.arange(area.west, area.east, area.cell) + area.cell / 2
    north = np.arange(area.north, area.south, -area.cell) - area.cell / 2
    return np.stack(np.meshgrid(east, north), axis=-1)


def classes_of(numbers):
    return np.digitize(numbers, [-0.4, 0.5]) + 1


# A survey in plan. Its last three points repeat the places of the first.
MAP = Area(0, 0, 1000, 1000, 100)
SURROUNDINGS = Area(-500, -500, 2500, 2500, 50)
POINTS = scattered(60, 1)[np.arange(63) % 60]
LEVELS = waves(POINTS, 1) + 0.6 * waves(POINTS, 2) + 0.15 * noise(63, 1)
SURVEY = Layer(
    POINTS,
    {
        "level": Amount(10 + LEVELS, VALUE),
        "content": Amount(np.exp(LEVELS), SPREAD),
        "other": Amount(waves(POINTS, 1) + 0.3 * noise(63, 2), Unit(height=1, has_zero=True)),
        "error": Amount(0.1 + 0.1 * (np.arange(63) % 3), SPREAD),
        "soil": classes_of(LEVELS),
    },
)
# Twelve stations on six days, with every seventh reading missing.
GAUGES, DAYS = np.nonzero(np.arange(72).reshape(12, 6) % 7)
WEATHER = np.array([waves(POINTS[:12], day, 900) for day in range(6)])[DAYS, GAUGES]
NETWORK = Layer(POINTS[GAUGES], {"level": Amount(LEVELS[GAUGES] + WEATHER, VALUE), "day": DAYS})
TERRAIN = Cells(Amount(100 + 5 * waves(centres(SURROUNDINGS), 2), ELEVATION), SURROUNDINGS)
TARGETS = Targets(scattered(12, 2, -100, 1100))
FAULTS = Layer(
    [np.array([[500, -50], [520, 400], [480, 700]]), np.array([[700, 820], [90_000, 9000]])]
)
LEVEL = {"INPUT": SURVEY, "FIELD": "level", "EXTENT": MAP}
CONTENT = {**LEVEL, "FIELD": "content"}
SOIL = {**LEVEL, "FIELD": "soil"}
NODES = 100.0 * np.indices((9, 9)).reshape(2, -1).T + (100, 150)
ON_GRID = {
    **LEVEL,
    "INPUT": Layer(NODES, {"level": Amount(waves(NODES, 1) + 0.2 * noise(81, 1), VALUE)}),
    "TARGETS": TARGETS,
}
GIVEN_MODEL = {
    "MODEL": 2,
    "NUGGET": Amount(0.1, VARIANCE),
    "PARTIAL_SILL": Amount(1, VARIANCE),
    "RANGE": Amount(600, LENGTH),
}
DRAWS = {"REALIZATIONS": 2, "SEED": 1}
ESTIMATES = {
    "OUTPUT": VALUE,
    "OUTPUT_STDDEV": SPREAD,
    "OUTPUT_POINTS": Rows({"estimate": VALUE, "stddev": SPREAD}),
    "CV_RMSE": SPREAD,
    "MAP_RMSE": SPREAD,
}
# Of a quantity that counts from a true zero, as one must under a logarithm.
POSITIVE_ESTIMATES = {
    **ESTIMATES,
    "OUTPUT": SPREAD,
    "OUTPUT_POINTS": Rows({"estimate": SPREAD, "stddev": SPREAD}),
}
SOIL_MAPS = {"OUTPUT": PURE, "OUTPUT_PROBABILITY": PURE, "CV_ACCURACY": PURE}
IMAGE = Area(0, 0, 3000, 3000, 100)

# Twelve vertical holes, with a sample in each metre.
COLLARS = scattered(12, 3)
DOWN_HOLES = np.repeat(COLLARS, 12, axis=0)
DEPTHS = np.tile(np.arange(12) + 0.5, 12)
BEDS = waves(np.column_stack([DOWN_HOLES, 120 * DEPTHS]), 4, 600)
HOLE_NAMES = [f"H{number}" for number in range(12)]
HOLES = Layer(
    DOWN_HOLES,
    {
        "hole": np.repeat(HOLE_NAMES, 12).tolist(),
        "elevation": Amount(100 - DEPTHS, ELEVATION),
        "grade": Amount(10 + BEDS + 0.2 * noise(144, 3), VALUE),
        "rock": classes_of(BEDS),
    },
)
LOGS = Layer(
    DOWN_HOLES,
    {
        "hole": HOLES.columns["hole"],
        "depth": Amount(DEPTHS, THICKNESS),
        "grade": HOLES.columns["grade"],
        "gamma": BEDS + 0.5 * noise(144, 4),
    },
)
TOP_ELEVATIONS = 90 + 5 * waves(COLLARS, 5) - [[0], [1]] * (8 + waves(COLLARS, 6))
TOPS = Layer(
    np.tile(COLLARS, (2, 1)),
    {
        "hole": 2 * HOLE_NAMES,
        "unit": 12 * ["sand"] + 12 * ["clay"],
        "elevation": Amount(TOP_ELEVATIONS.ravel(), ELEVATION),
    },
)
BY_LAYER = {
    "INPUT": LOGS,
    "FIELD": "grade",
    "WELL_FIELD": "hole",
    "DEPTH_FIELD": "depth",
    "LAYERS": 4,
    "EXTENT": MAP,
    "TARGETS": TARGETS,
}
LAYER_ESTIMATES = {
    **ESTIMATES,
    "OUTPUT_POINTS": Rows({"layer": PURE, "estimate": VALUE, "stddev": SPREAD}, ("layer",)),
}
VOLUME = {
    "INPUT": HOLES,
    "EXTENT": Area(0, 0, 1000, 1000, 200),
    "TOP": Amount(100, ELEVATION),
    "BASE": Amount(88, ELEVATION, on_wider_map=80),
    "LAYER_THICKNESS": Amount(2, THICKNESS),
}
IN_VOLUME = Targets(scattered(8, 4), {"elevation": Amount(np.linspace(89.3, 99.1, 8), ELEVATION)})
GIVEN_VOLUME = Made(
    "kriging3d",
    {
        **VOLUME,
        "FIELD": "grade",
        **GIVEN_MODEL,
        "VERTICAL_RANGE": Amount(5, THICKNESS),
    },
)


def las_files(statement, folder):
    """Three logs, as a list of files."""
    folder.mkdir()
    paths = []
    for well in statement.order(3):
        east, north = statement.stated_places(COLLARS[well]).tolist()
        unit = "F" if statement.is_in_feet else "M"
        lines = ["~V", "VERS. 2.0 :", "WRAP. NO :", "~W", f"WELL. {HOLE_NAMES[well]} :"]
        lines += [f"X.{unit} {east!r} :", f"Y.{unit} {north!r} :", "~C", "DEPT.M :", "GR. :", "~A"]
        lines += [f"{depth} {BEDS[12 * well + depth]}" for depth in range(12)]
        paths.append(folder / f"{HOLE_NAMES[well]}.las")
        paths[-1].write_text("\n".join(lines))
    return [str(path) for path in paths]


def crs_of(statement, _):
    return statement.crs if statement.crs.startswith("EPSG") else f"PROJ:{statement.crs}"


def anomaly(places):
    """The field of two buried poles."""
    sources = [(400, 450, 150, 300), (720, 700, 110, -150)]
    return sum(
        peak * depth**3 / (((places - (east, north)) ** 2).sum(axis=-1) + depth**2) ** 1.5
        for east, north, depth, peak in sources
    )


# Eleven flight lines, of which one is too high, and a spike.
LINE_NUMBERS = np.repeat(np.arange(11), 40)
FLOWN = np.column_stack([100 * LINE_NUMBERS, np.tile(np.linspace(0, 1000, 40), 11)])
FLOWN = (FLOWN + 3 * noise((440, 2), 5)).round(1)
READINGS = anomaly(FLOWN) + noise(440, 6) + 40 * (LINE_NUMBERS == 2) + 500 * (np.arange(440) == 333)
FLIGHT = Layer(FLOWN, {"field": Amount(READINGS, VALUE), "line": LINE_NUMBERS})
FINE = Area(0, 0, 1000, 1000, 25)
ANOMALY = Cells(Amount(anomaly(centres(FINE)) + 0.2 * noise((40, 40), 7), VALUE), FINE)
SLOPE = Unit(value=1, length=-1)
CURVATURE = Unit(value=1, length=-2)
SPLINES = {
    "OUTPUT": VALUE,
    "OUTPUT_POINTS": Rows({"estimate": VALUE, "dx": SLOPE, "dzz": CURVATURE}),
    "SMOOTHING": LENGTH,
    "SMOOTHING_ALONG": LENGTH,
    "CV_RMSE": SPREAD,
}

# An aquifer. The unit of its values is that of a rate, one over the time.
TIME = Unit(value=-1)
CONDUCTIVITY = Unit(value=1, length=2, height=-1)
DISCHARGE = Unit(value=1, length=2, height=1)
RECHARGE = Unit(value=1, height=1)
STORAGE = Unit(height=-1)
RIVERS = Layer(
    [np.array([[30, 0], [60, 520]]), np.array([[60, 520], [20, 1000]])],
    {"stage": Amount([50, 50.4], ELEVATION), "bed": Amount([8, 5], Unit(value=1, length=1))},
)
SUPPLY = Layer(
    np.array([[640.0, 330.0], [420.0, 760.0], [440.0, 730.0]]),
    {"rate": Amount([120, 60, 40], DISCHARGE), "radius": Amount([0.1, 0.2, 0.1], LENGTH)},
)
VALLEY = {
    "THICKNESS": Amount(20, THICKNESS),
    "RECHARGE": Amount(1e-3, RECHARGE),
    "RIVERS": RIVERS,
    "STAGE_FIELD": "stage",
    "CONDUCTANCE_FIELD": "bed",
    "WELLS": SUPPLY,
    "RATE_FIELD": "rate",
    "RADIUS_FIELD": "radius",
}
PIEZOMETERS = scattered(20, 5, 100, 950)
HEADS = 50.3 + 3 * np.sin(PIEZOMETERS[:, 0] / 650) + 0.25 * waves(PIEZOMETERS, 6)
# Two pumping tests, each with two rates, and each read in both pumped wells and a third.
PUMPED = np.array([[350.0, 420.0], [630.0, 560.0]])
TESTS = Layer(
    np.repeat(PUMPED, 2, axis=0),
    {
        "test": ["west", "west", "east", "east"],
        "rate": Amount([500, 700, 500, 700], DISCHARGE),
        "start": Amount([0, 1, 0, 1], TIME),
        "end": Amount([1, 9, 1, 9], TIME),
        "radius": Amount([0.1] * 4, LENGTH),
    },
)


def drawdowns():
    """The readings of those tests, by Theis's formula with some noise."""
    test, well, moment = np.indices((2, 3, 5)).reshape(3, -1)
    places = np.array([*PUMPED, [720.0, 440.0]])[well]
    times = np.array([0.1, 0.3, 0.9, 1.5, 3])[moment]
    spread = (((places - PUMPED[test]) ** 2).sum(axis=1) + 0.1**2) * 1e-3 / (4 * 200)
    later = np.maximum(times - 1, 1e-9)
    fall = (500 * exp1(spread / times) + 200 * exp1(spread / later)) / (4 * np.pi * 200)
    fall = fall * (1 + 0.1 * noise(6, 8)[3 * test + well]) + 0.003 * noise(30, 9)
    names = np.array(["west", "east"])[test].tolist()
    columns = {"test": names, "time": Amount(times, TIME), "fall": Amount(fall, THICKNESS)}
    return Layer(places, columns)


MATCHES = {
    "OUTPUT_CONDUCTIVITY": CONDUCTIVITY,
    "OUTPUT_STDDEV": PURE,
    "CONDUCTIVITY": CONDUCTIVITY,
    "HEAD_RMSE": THICKNESS,
}

ANOTHER_PATH = "Another grid has another random path, and so other, equally likely realizations."
EDGE_OF_AQUIFER = Limit("The grid's edge is the edge of the aquifer.")
WHOLE_RASTER = Limit("A filter works on the whole raster, and has no extent.")

CASES = {
    "automaticmap": Case(
        "automaticmap",
        {**CONTENT, "COVARIATES": TERRAIN, "TARGETS": TARGETS, "THRESHOLD": Amount(1, SPREAD)},
        {**POSITIVE_ESTIMATES, "OUTPUT_PROBABILITY": PURE},
    ),
    "automaticmap of signed values": Case(
        "automaticmap",
        {**LEVEL, "INPUT": Layer(POINTS, {"level": Amount(LEVELS, VALUE)}), "TARGETS": TARGETS},
        ESTIMATES,
    ),
    "classmap": Case(
        "classmap",
        {**SOIL, "COVARIATES": TERRAIN, "TARGETS": TARGETS},
        {"OUTPUT_PROBABILITY": PURE, "OUTPUT_POINTS": Rows({"p_1": PURE}), "CV_BRIER": PURE},
    ),
    "samplingdesign": Case(
        "samplingdesign",
        {**LEVEL, "COUNT": 4},
        {"OUTPUT": Rows({})},
        Limit("The plan is the best for the area that is given.", facts=("Variogram",)),
    ),
    "managementzones": Case(
        "managementzones",
        {"INPUT": TERRAIN},
        {
            "OUTPUT": Rows({"zone": PURE, "area": Unit(length=2), "INPUT": ELEVATION}),
            "OUTPUT_RASTER": PURE,
            "EXPLAINED": PURE,
        },
        Limit("The zones are those of the whole area."),
    ),
    "variogram": Case(
        "variogram",
        {"INPUT": SURVEY, "FIELD": "level"},
        {
            "OUTPUT_TABLE": Rows({"distance": LENGTH, "semivariance": VARIANCE}, ("distance",)),
            "PARTIAL_SILL": VARIANCE,
            "RANGE": LENGTH,
            "MINOR_RANGE": LENGTH,
        },
    ),
    "kriging": Case(
        "kriging",
        {**LEVEL, "TARGETS": TARGETS, "THRESHOLD": Amount(10, VALUE)},
        {**ESTIMATES, "OUTPUT_PROBABILITY": PURE, "OUTPUT_CV": Rows({"zscore": PURE})},
    ),
    "kriging of logarithms with a drift": Case(
        "kriging",
        {**CONTENT, "TARGETS": TARGETS, "TRANSFORM": 1, "DRIFT": TERRAIN, "NEIGHBORS": 16},
        POSITIVE_ESTIMATES,
    ),
    "kriging with a bound, errors and a trend": Case(
        "kriging",
        {
            **LEVEL,
            "TARGETS": TARGETS,
            "MINIMUM": Amount(9, VALUE),
            "ERROR_FIELD": "error",
            "METHOD": 2,
            "MODEL": 2,
        },
        ESTIMATES,
    ),
    "kriging with barriers": Case(
        "kriging", {**LEVEL, "TARGETS": TARGETS, "BARRIERS": FAULTS}, ESTIMATES
    ),
    "kriging of a regular grid, with ties among the neighbours": Case(
        "kriging",
        {**ON_GRID, **GIVEN_MODEL, "NEIGHBORS": 10, "RADIUS": Amount(200, LENGTH)},
        {**ESTIMATES, "OUTPUT_CV": Rows({"zscore": PURE})},
    ),
    "kriging of a regular grid, by quadrants": Case(
        "kriging", {**ON_GRID, **GIVEN_MODEL, "PER_QUADRANT": 2}, ESTIMATES
    ),
    "cokriging": Case(
        "cokriging", {**LEVEL, "SECONDARY_FIELDS": "other", "TARGETS": TARGETS}, ESTIMATES
    ),
    "cokriging with a raster": Case(
        "cokriging", {**LEVEL, "SECONDARY_RASTER": TERRAIN, "TARGETS": TARGETS}, ESTIMATES
    ),
    "indicatorkriging": Case(
        "indicatorkriging",
        {**LEVEL, "THRESHOLDS": Listed([9.5, 10.5], VALUE), "TARGETS": TARGETS},
        {"OUTPUT": PURE, "OUTPUT_POINTS": Rows({}), "CV_BRIER": PURE},
    ),
    "indicatorkriging of classes": Case(
        "indicatorkriging", SOIL, {"OUTPUT": PURE, "CV_BRIER": PURE}
    ),
    "importtable": Case(
        "importtable",
        {"INPUT": replace(SURVEY, is_text=True), "INPUT_CRS": crs_of},
        {"OUTPUT": Rows({"level": VALUE}, ("level",))},
    ),
    "importlas": Case(
        "importlas",
        {"INPUT": las_files, "CRS": crs_of},
        {"OUTPUT": Rows({"depth": PURE, "GR": PURE}, ("depth",))},
    ),
    "importboreholes": Case(
        "importboreholes",
        {
            "INPUT": Layer(
                None,
                {
                    "hole": HOLES.columns["hole"],
                    "from": Amount(DEPTHS - 0.5, LENGTH),
                    "to": Amount(DEPTHS + 0.5, LENGTH),
                    "grade": HOLES.columns["grade"],
                },
                is_text=True,
            ),
            "COLLARS": Layer(COLLARS, {"hole": HOLE_NAMES, "z": Amount(np.arange(12), LENGTH)}),
            "SURVEYS": Layer(
                None,
                {
                    "hole": ["H1"] * 3,
                    "depth": Amount([0, 5, 10], LENGTH),
                    "azimuth": [10, 30, 70],
                    "inclination": [5, 20, 30],
                },
                is_text=True,
            ),
            "WELL_FIELD": "hole",
            "FROM_FIELD": "from",
            "TO_FIELD": "to",
            "ELEVATION_FIELD": "z",
        },
        {"OUTPUT": Rows({"elevation": LENGTH, "grade": VALUE}, ("elevation",))},
    ),
    "layerkriging": Case("layerkriging", BY_LAYER, LAYER_ESTIMATES),
    "layerkriging with a secondary": Case(
        "layerkriging", {**BY_LAYER, "SECONDARY_FIELDS": "gamma"}, LAYER_ESTIMATES
    ),
    "layerkriging by each layer's fit": Case(
        "layerkriging", {**BY_LAYER, "FIT": 1}, LAYER_ESTIMATES
    ),
    "timeseries": Case(
        "timeseries",
        {**LEVEL, "INPUT": NETWORK, "TIME_FIELD": "day", "TARGETS": TARGETS},
        {
            "OUTPUT": VALUE,
            "OUTPUT_STDDEV": SPREAD,
            "OUTPUT_POINTS": Rows({"band": PURE, "estimate": VALUE, "stddev": SPREAD}, ("band",)),
            "CV_RMSE": SPREAD,
        },
        own_tolerance=FITTED,
    ),
    "horizons": Case(
        "horizons",
        {"INPUT": TOPS, "WELL_FIELD": "hole", "HORIZON_FIELD": "unit", "EXTENT": MAP},
        {
            "OUTPUT": ELEVATION,
            "OUTPUT_STDDEV": THICKNESS,
            "OUTPUT_THICKNESS": THICKNESS,
            "CV_RMSE": THICKNESS,
        },
    ),
    "kriging3d": Case(
        "kriging3d",
        {**VOLUME, "FIELD": "grade", "TARGETS": IN_VOLUME},
        {**ESTIMATES, "RANGE": LENGTH, "VERTICAL_RANGE": THICKNESS},
    ),
    "gcmc3d": Case(
        "gcmc3d",
        {**VOLUME, "FIELD": "rock", "TARGETS": IN_VOLUME, **DRAWS},
        {
            **SOIL_MAPS,
            "OUTPUT_POINTS": Rows({"probability": PURE}),
            "RANGE": LENGTH,
            "VERTICAL_RANGE": THICKNESS,
        },
        Limit(ANOTHER_PATH, ("CV_ACCURACY", "RANGE", "VERTICAL_RANGE")),
    ),
    "section": Case(
        "section",
        {"INPUT": GIVEN_VOLUME, "LINE": Layer([np.array([[50, 120], [480, 610], [930, 740]])])},
        {"OUTPUT": VALUE},
    ),
    "transitionprobabilities": Case(
        "transitionprobabilities",
        {"INPUT": SURVEY, "FIELD": "soil"},
        {"OUTPUT": Document({"east": Unit(length=-1), "north": Unit(length=-1)})},
    ),
    "gcmc": Case("gcmc", {**SOIL, **DRAWS}, SOIL_MAPS, Limit(ANOTHER_PATH, ("CV_ACCURACY",))),
    "gcmc with covariates": Case(
        "gcmc",
        {**SOIL, **DRAWS, "COVARIATES": TERRAIN},
        SOIL_MAPS,
        Limit(ANOTHER_PATH, ("CV_ACCURACY",)),
    ),
    "indicatorsimulation": Case(
        "indicatorsimulation",
        {**SOIL, **DRAWS},
        SOIL_MAPS,
        Limit(ANOTHER_PATH, ("CV_ACCURACY",)),
    ),
    "gaussiansimulation": Case(
        "gaussiansimulation",
        {**LEVEL, **DRAWS},
        {"OUTPUT": VALUE},
        Limit(ANOTHER_PATH, facts=("Variogram",)),
    ),
    "gaussiansimulation in sequence": Case(
        "gaussiansimulation",
        {**CONTENT, **DRAWS, "METHOD": 2, "TRANSFORM": 2},
        {"OUTPUT": SPREAD},
        Limit(ANOTHER_PATH),
    ),
    "zonetotals": Case(
        "zonetotals",
        {**CONTENT, **DRAWS, "THRESHOLD": Amount(1.5, SPREAD), "DRIFT": TERRAIN},
        {
            "OUTPUT": Rows({"mean": SPREAD, "mean_high": SPREAD, "area_above": Unit(length=2)}),
            "MEAN_VALUE": SPREAD,
        },
        Limit(ANOTHER_PATH, facts=("Transform",)),
    ),
    "summarizerealizations": Case(
        "summarizerealizations",
        {
            "INPUT": Cells(Amount(noise((9, 10, 10), 10), VALUE), MAP),
            "REFERENCE": Cells(Amount(noise((10, 10), 11), VALUE), MAP),
            "THRESHOLDS": Listed([0.3], VALUE),
        },
        {
            "OUTPUT_MEAN": VALUE,
            "OUTPUT_STDDEV": SPREAD,
            "OUTPUT_QUANTILES": VALUE,
            "OUTPUT_PROBABILITY": PURE,
            "RMSE": SPREAD,
        },
    ),
    "directsampling": Case(
        "directsampling",
        {"TRAINING": Cells(Amount(classes_of(waves(centres(IMAGE), 7))), IMAGE), **SOIL, **DRAWS},
        {"OUTPUT": PURE, "POINTS_USED": PURE},
        Limit(ANOTHER_PATH, ("POINTS_USED",), facts=("Lengths in cells", "Matching")),
    ),
    "directsampling of values": Case(
        "directsampling",
        {"TRAINING": Cells(Amount(10 + waves(centres(IMAGE), 7), VALUE), IMAGE), **LEVEL, **DRAWS},
        {"OUTPUT": VALUE},
        Limit(ANOTHER_PATH),
    ),
    "splinederivatives": Case(
        "splinederivatives",
        {
            "INPUT": FLIGHT,
            "FIELD": "field",
            "LINE_FIELD": "line",
            "EXTENT": MAP,
            "TARGETS": TARGETS,
        },
        SPLINES,
    ),
    "splinederivatives of scattered points": Case(
        "splinederivatives", {**LEVEL, "TARGETS": TARGETS}, SPLINES
    ),
    "mainfield": Case(
        "mainfield",
        {"INPUT": Layer(POINTS, {"total": 48_000 + LEVELS}), "FIELD": "total", "DATE": "2024.5"},
        {"OUTPUT_POINTS": Rows({"anomaly": PURE}, ("anomaly",)), "INCLINATION": PURE},
    ),
    "edgemaps": Case(
        "edgemaps",
        {"INPUT": ANOMALY},
        {
            "OUTPUT_DZ": SLOPE,
            "OUTPUT_DZZ": CURVATURE,
            "OUTPUT_TILT": PURE,
            "OUTPUT_EDGES": Rows({"strength": PURE}),
        },
        WHOLE_RASTER,
        # The tilt is a ratio of two slopes, and magnifies their rounding where the field is flat.
        own_tolerance=5e-5,
    ),
    "eulerdepths": Case(
        "eulerdepths",
        {"INPUT": ANOMALY},
        {"OUTPUT": Rows({"depth": LENGTH}), "STRUCTURAL_INDEX": PURE, "WINDOW": PURE},
        WHOLE_RASTER,
    ),
    "reducetopole": Case(
        "reducetopole",
        {"INPUT": ANOMALY, "INCLINATION": 55, "DECLINATION": 12},
        {"OUTPUT": VALUE},
        WHOLE_RASTER,
    ),
    "upwardcontinuation": Case(
        "upwardcontinuation",
        {"INPUT": ANOMALY, "HEIGHT": Amount(80, LENGTH)},
        {"OUTPUT": VALUE},
        WHOLE_RASTER,
    ),
    "groundwaterflow": Case(
        "groundwaterflow",
        {
            **VALLEY,
            "CONDUCTIVITY": Cells(Amount(8 * np.exp(waves(centres(MAP), 8)), CONDUCTIVITY), MAP),
            "SPECIFIC_STORAGE": Amount(1e-4, STORAGE),
            "TIMES": Listed([0.5, 4], TIME),
            "TARGETS": Targets(PIEZOMETERS),
        },
        {
            "OUTPUT": ELEVATION,
            "OUTPUT_DRAWDOWN": THICKNESS,
            "OUTPUT_POINTS": Rows({"time": TIME, "head": ELEVATION}, ("time",)),
        },
        EDGE_OF_AQUIFER,
    ),
    "historymatching of steady heads": Case(
        "historymatching",
        {
            **VALLEY,
            "INPUT": Layer(PIEZOMETERS, {"head": Amount(HEADS, ELEVATION)}),
            "FIELD": "head",
            "MEASUREMENTS": Layer(PIEZOMETERS[:3], {"k": Amount([6, 9, 7], CONDUCTIVITY)}),
            "MEASUREMENT_FIELD": "k",
            "EXTENT": MAP,
            **DRAWS,
        },
        {**MATCHES, "OUTPUT_HEAD": ELEVATION, "OUTPUT_POINTS": Rows({"simulated": ELEVATION})},
        EDGE_OF_AQUIFER,
    ),
    "historymatching of pumping tests": Case(
        "historymatching",
        {
            "INPUT": drawdowns(),
            "FIELD": "fall",
            "TIME_FIELD": "time",
            "OBSERVED": 1,
            "THICKNESS": Amount(20, THICKNESS),
            "WELLS": TESTS,
            "RATE_FIELD": "rate",
            "START_FIELD": "start",
            "END_FIELD": "end",
            "TEST_FIELD": "test",
            "RADIUS_FIELD": "radius",
            "PARTIAL_SILL": 0.3,
            "BOUNDARY": 1,
            "ITERATIONS": 3,
            "EXTENT": MAP,
            **DRAWS,
        },
        {
            **MATCHES,
            "SPECIFIC_STORAGE": STORAGE,
            "OUTPUT_POINTS": Rows({"fall": THICKNESS, "simulated": THICKNESS}, ("fall",)),
        },
        EDGE_OF_AQUIFER,
    ),
}
EXEMPT = {
    "sampledata": "It has no input.",
    "exportvolume": "It copies a volume's cells into another format, and computes nothing.",
}


def misses(plain, changed, tolerance):
    """Return by how much those arrays have changed that did, as shares of their spans or sizes."""
    shares = {}
    for name, expected in plain.items():
        found = changed[name]
        if found.ndim == 3:
            # A deeper volume has more bands.
            found = found[: len(expected)]
        assert np.isfinite(expected).any(), name
        if found.shape != expected.shape or (np.isnan(found) != np.isnan(expected)).any():
            shares[name] = np.inf
            continue
        scale = np.nanmax(expected) - np.nanmin(expected) or np.nanmax(np.abs(expected)) or 1
        shares[name] = float(np.nanmax(np.abs(found - expected)) / scale)
    return {name: share for name, share in shares.items() if share > tolerance}


@pytest.fixture(scope="module")
def plain_results(tmp_path_factory):
    """Gives a case's results as it stands, and runs it only once."""
    return functools.cache(lambda name: CASES[name].results(tmp_path_factory.mktemp("plain")))


@pytest.mark.parametrize("name", CASES)
def test_rows_units_and_other_targets_change_nothing(name, plain_results, tmp_path):
    case = CASES[name]
    plain, _ = plain_results(name)

    def misses_under(folder, changes):
        changed, _ = case.results(tmp_path / folder, **changes)
        return misses(plain, changed, case.tolerance)

    together = misses_under("all", ChainMap(*CHANGES.values()))
    assert not together, (together, {name: misses_under(name, CHANGES[name]) for name in CHANGES})


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.has_wider_map])
def test_a_wider_map_changes_nothing(name, plain_results, tmp_path):
    case = CASES[name]
    limit = case.limit or Limit("", outputs=set(case.outputs) - {OF_THE_WHOLE_MAP})
    plain, plain_log = plain_results(name)
    wider, wider_log = case.results(tmp_path, is_wider=True)

    compared = {key: plain[key] for key in plain if key[0] in limit.outputs}
    assert misses(compared, wider, ROUNDING) == {}
    for start in limit.facts:
        [fact] = [line for line in plain_log.lines if line.startswith(start)]
        assert fact in wider_log.lines


def test_every_algorithm_is_in_the_table_or_exempt():
    listed = QgsApplication.processingRegistry().providerById("geostat").algorithms()
    names = {tool.name() for tool in listed if not isinstance(tool, QgsProcessingModelAlgorithm)}
    assert names - {case.algorithm for case in CASES.values()} == set(EXEMPT)
    assert all(EXEMPT.values())


@pytest.mark.parametrize("parameter", ["EXTENT", "TARGETS"])
def test_the_table_gives_an_extent_and_targets_to_all_that_take_them(parameter):
    tools = {case.algorithm for case in CASES.values()}
    taking = {tool for tool in tools if takes(tool, parameter)}
    assert taking == {case.algorithm for case in CASES.values() if parameter in case.parameters}


def test_the_manual_names_the_algorithms_that_depend_on_the_extent():
    page = (ROOT / "docs/conventions.md").read_text("utf-8")
    [section] = [part for part in page.split("\n## ") if part.startswith("What a result")]
    limited = {case.algorithm for case in CASES.values() if case.limit}
    assert {tool for tool in limited if f"`{tool}`" not in section} == set()
