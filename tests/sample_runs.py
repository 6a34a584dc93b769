"""A small run of every algorithm on the sample data, for tests that put all through the same."""

from qgis_support import run

SOIL = {"INPUT": "meuse.gpkg", "FIELD": "soil"}
ZINC = {"INPUT": "meuse.gpkg", "FIELD": "zinc"}
MAP = {"PIXEL_SIZE": 200, "OUTPUT": "map.tif"}
ENSEMBLE = {"REALIZATIONS": 2, "SEED": 1, **MAP}
ANOMALY = {"INPUT": "magnetic_anomaly.tif", "OUTPUT": "map.tif"}
BOREHOLES = {
    "WELL_FIELD": "hole",
    "FROM_FIELD": "from",
    "TO_FIELD": "to",
    "ELEVATION_FIELD": "elevation",
    "STEP": 2,
    "COLLARS": "boreholes_collars.gpkg",
    "SURVEYS": "boreholes_surveys.csv",
}
BEDS = {"INPUT": "beds.gpkg", "LAYER_THICKNESS": 2}
RUNS = {
    "sampledata": {"OUTPUT": "folder"},
    "importtable": {"INPUT": "meuse.csv", "OUTPUT": "table.gpkg"},
    "automaticmap": {**ZINC, "COVARIATES": "meuse_river_distance.tif", **MAP},
    "classmap": {
        **SOIL,
        "COVARIATES": "meuse_river_distance.tif",
        "PIXEL_SIZE": 200,
        "OUTPUT_MODE": "map.tif",
    },
    "samplingdesign": {**ZINC, "COUNT": 5, "PIXEL_SIZE": 200, "OUTPUT": "plan.gpkg"},
    "managementzones": {"INPUT": "meuse_river_distance.tif", "OUTPUT_RASTER": "map.tif"},
    "variogram": {**ZINC, "OUTPUT": "model.json"},
    "kriging": {**ZINC, "DRIFT": "meuse_river_distance.tif", **MAP},
    "cokriging": {**ZINC, "SECONDARY_FIELDS": "elev", **MAP},
    "indicatorkriging": {**ZINC, "THRESHOLDS": "200, 500", **MAP},
    "timeseries": {
        "INPUT": "weather_rain.gpkg",
        "MORE_FIELDS": "2024-04-14;2024-04-15;2024-04-16",
        **MAP,
        "PIXEL_SIZE": 5000,
    },
    "importlas": {"INPUT": "wells", "LOCATIONS": "wells/horizons.csv", "OUTPUT": "logs.gpkg"},
    "layerkriging": {
        "INPUT": "logs.gpkg",
        "FIELD": "DT",
        "WELL_FIELD": "well",
        "DEPTH_FIELD": "depth",
        "LAYERS": 4,
        **MAP,
    },
    "importboreholes": {"INPUT": "boreholes_beds.csv", **BOREHOLES, "OUTPUT": "beds.gpkg"},
    "kriging3d": {
        **BEDS,
        "FIELD": "to",
        "RANGE": 300,
        "PARTIAL_SILL": 9,
        "VERTICAL_RANGE": 9,
        **MAP,
    },
    "gcmc3d": {**BEDS, "FIELD": "sediment", "SURFACE": "boreholes_ground.tif", **ENSEMBLE},
    "horizons": {
        "INPUT": "strata_tops.gpkg",
        "WELL_FIELD": "well",
        "HORIZON_FIELD": "formation",
        "ORDER": "Shale, Limestone",
        **MAP,
    },
    "section": {"INPUT": "volume.tiff", "LINE": "boreholes_line.geojson", "OUTPUT": "map.tif"},
    "exportvolume": {"INPUT": "volume.tiff", "OUTPUT": "volume.nc"},
    "transitionprobabilities": {**SOIL, "OUTPUT": "chain.json"},
    "gcmc": {**SOIL, **ENSEMBLE},
    "indicatorsimulation": {**SOIL, **ENSEMBLE},
    "gaussiansimulation": {**ZINC, **ENSEMBLE},
    "zonetotals": {
        **ZINC,
        **ENSEMBLE,
        "TRANSFORM": 1,
        "ZONES": "meuse_area.geojson",
        "THRESHOLD": 500,
        "OUTPUT": "totals.gpkg",
    },
    "summarizerealizations": {"INPUT": "meuse_realizations.tif", "OUTPUT_MODE": "map.tif"},
    "directsampling": {"TRAINING": "meuse_soil.tif", **SOIL, **ENSEMBLE},
    "splinederivatives": {"INPUT": "magnetic_survey.gpkg", "FIELD": "anomaly", **MAP},
    "edgemaps": {
        "INPUT": "magnetic_pole.tif",
        "OUTPUT_TILT": "map.tif",
        "OUTPUT_EDGES": "edges.shp",
    },
    "mainfield": {
        "INPUT": "magnetometer.csv",
        "FIELD": "total",
        "DATE": "2024-07-01",
        "OUTPUT_POINTS": "anomaly.gpkg",
    },
    "eulerdepths": {"INPUT": "magnetic_pole.tif", "OUTPUT": "depths.gpkg"},
    "reducetopole": {**ANOMALY, "INCLINATION": 55, "DECLINATION": 12},
    "upwardcontinuation": {**ANOMALY, "HEIGHT": 200},
    "groundwaterflow": {
        "CONDUCTIVITY": "aquifer_conductivity.tif",
        "FIXED_HEAD": "aquifer_river.tif",
        "WELLS": "aquifer_supply.gpkg",
        "RATE_FIELD": "rate",
        "TIMES": "1, 2",
        "OUTPUT": "map.tif",
    },
    "historymatching": {
        "INPUT": "aquifer_readings.gpkg",
        "FIELD": "drawdown",
        "TIME_FIELD": "time",
        "OBSERVED": 1,
        "WELLS": "aquifer_tests.gpkg",
        "RATE_FIELD": "rate",
        "END_FIELD": "end",
        "TEST_FIELD": "test",
        **ENSEMBLE,
        "PIXEL_SIZE": 80,
    },
}
# Inputs that another algorithm makes. The faults of rasters, which lose the layers, are tried on a
# volume by itself.
MADE = {"importlas": "logs.gpkg", "importboreholes": "beds.gpkg", "gcmc3d": "volume.tiff"}


def sample_parameters(name, samples, out):
    """With the inputs in the folder of samples, and the outputs in `out`."""
    for maker, file in MADE.items():
        if file == RUNS[name].get("INPUT") and not (samples / file).exists():
            run(maker, **sample_parameters(maker, samples, out) | {"OUTPUT": samples / file})

    parameters = {}
    for key, setting in RUNS[name].items():
        if key.startswith("OUTPUT"):
            parameters[key] = out / setting
        elif (samples / str(setting)).exists():
            parameters[key] = samples / setting
        else:
            parameters[key] = setting
    return parameters
