"""geostat:directsampling"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geostat_qgis.parallel import in_background
from ...geostat_qgis.sampling.matching import (
    CLASS_NEIGHBORS,
    CLASS_THRESHOLD,
    DEEP_CLASS_NEIGHBORS,
    DISTANCES,
    MOST_NEIGHBORS,
    USUAL_SCAN,
    VALUE_NEIGHBORS,
    VALUE_THRESHOLD,
    Options,
)
from ...geostat_qgis.sampling.simulation import DirectSampling
from ..algorithm import GeostatAlgorithm
from ..layers.reading.class_rasters import TYPES
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, class_bands, exact_precision
from ..parameters import declare
from ..parameters.ensemble import Ensemble, declare_ensemble
from ..parameters.grid import declare_grid, declare_pixel_height
from ..parameters.points import declare_points
from ..run import Run, concerning
from ..styles import VALUE_RAMP, Palette
from .conditioning import SamplingPoints, count_layers, read_auxiliary, read_volume
from .grid import read_sampling_area
from .report import SamplingReport
from .training import Training

DEFAULT_REALIZATIONS = 4
FIRST_SCREEN = ("TRAINING", "INPUT", "FIELD", "KNOWN", "EXTENT", "PIXEL_SIZE", "MASK", "REALIZATIONS")


class DirectSamplingAlgorithm(GeostatAlgorithm):
    ID = "directsampling"
    TITLE = "Direct sampling"
    GROUP = "Simulation"
    TAGS = "mps,multiple-point,training image,texture,channel,facies,gap filling,nodata,inpaint,deesse,realization"
    HELP = (
        "Draws new maps with the patterns of a <b>training image</b>, such as channels, veins or a texture. The image "
        "may hold classes or amounts, and may be a plain PNG or JPEG picture.",
        "Each cell looks at its nearest known neighbours, finds a place in the image that has the same around it, and "
        "copies that place's value. Points, such as boreholes, are kept, and shape the cells around them.",
        "<b>To fill gaps</b>, give the raster with the gaps as the known raster. It can be its own training image.",
        "<b>One cell of the image stands for one cell of the map</b>, whatever their sizes: a channel that is 8 cells "
        "wide in the image is 8 cells wide in the map. Unless you choose a grid, the map gets the known raster's, or "
        "else the image's. On an extent it gets the image's cell size.",
        "Rotation, trends and three dimensions are under the advanced parameters.",
    )

    def declare(self) -> list[Any]:
        *ensemble, seed = declare_ensemble(DEFAULT_REALIZATIONS)
        inputs = declare.first_screen(
            FIRST_SCREEN,
            declare.raster("TRAINING", "Training image", "A raster with the patterns that you expect.", optional=False),
            declare.integer("BAND", "Band", "Of the training image. Unset: the first.", low=1),
            declare.choice(
                "TYPE", "Type of values", "Automatic takes up to 50 different whole numbers for classes.", TYPES
            ),
            *declare_points("Classes with the image's codes or names, or amounts in its unit.", optional=True),
            declare.raster("KNOWN", "Known raster", "Its cells with data are kept, and its gaps are filled."),
            *declare_grid(usual_extent="the known raster's or the image's", usual_size="the image's"),
            declare_pixel_height(),
            *ensemble,
            *_declare_matching(),
            *_declare_extensions(),
        )
        return [
            *inputs,
            seed,
            declare.raster_output(
                "OUTPUT", "Realizations", "One band for each; in three dimensions, all its layers in turn."
            ),
            declare.report_output("The image beside a realization, with their histograms, variograms and patterns."),
            declare.result("POINTS_USED", "Number of cells that a point or the known raster holds"),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        training = Training.read(run, run.stage(0, 0.02))
        options, points = _read_options(run, training), SamplingPoints.read(run, training, run.stage(0.02, 0.04))
        area = read_sampling_area(run, training, points.observations.layer if points else None)
        ensemble = Ensemble.read(run, area, run.stage(0.04, 0.05), layers=count_layers(run, training))
        image = training.for_map(run, area)
        volume = read_volume(ensemble, training, points, run.stage(0.05, 0.06))
        auxiliary = read_auxiliary(run, area, image, volume.layers, run.stage(0.06, 0.07))
        with concerning(training.subject):
            sampling = in_background(lambda: DirectSampling(volume, image, options, auxiliary), run.stage(0.07, 0.08))
        run.inform_of(sampling.facts)

        legend, output = training.legend, _describe_output(ensemble, training, sampling)
        report = SamplingReport(ensemble, training, sampling, output.style)

        def take(_number: int, realization: np.ndarray) -> np.ndarray:
            cells = np.where(ensemble.wanted, realization, np.nan)
            if "REPORT" in run.destinations:
                report.add(cells)
            return legend.codes_of(cells) if legend else cells

        ensemble.simulate(sampling, output, take, run.stage(0.08, 0.95))
        if "REPORT" in run.destinations:
            report.write(run.stage(0.95, 1))
        return {"SEED": ensemble.seed, "POINTS_USED": len(volume.lattice.known)}


def _describe_output(ensemble: Ensemble, training: Training, sampling: DirectSampling) -> MapOutput:
    names, title = ensemble.band_names, f"Realizations of {training.raster.name}"
    if training.legend:
        return MapOutput("OUTPUT", "Realization", title, Palette(training.legend), class_bands(names, training.legend))
    precision = exact_precision(sampling.image.cells, sampling.volume.lattice.values)
    return MapOutput("OUTPUT", "Realization", title, VALUE_RAMP, Bands(names, precision))


def _declare_matching() -> list[declare.Definition]:
    return [
        declare.integer(
            "NEIGHBORS",
            "Number of neighbours",
            "How many of the nearest known cells must match. More keeps larger shapes, and is slower. "
            f"Unset: {CLASS_NEIGHBORS} for classes ({DEEP_CLASS_NEIGHBORS} in 3-D), and {VALUE_NEIGHBORS} for amounts.",
            low=1,
            high=MOST_NEIGHBORS,
        ),
        declare.number(
            "THRESHOLD",
            "Threshold",
            "The first place in the image that differs by less is copied: a share of the neighbours for classes, and "
            "of the image's range for amounts. Lower is truer, slower, and copies more. "
            f"Unset: {CLASS_THRESHOLD} for classes, and {VALUE_THRESHOLD} for amounts, or less if the image is smooth.",
            high=1,
        ),
        declare.number(
            "SCAN_FRACTION",
            "Share of the image to scan",
            f"After this share, the best place so far is copied. Unset: half, but at most {USUAL_SCAN:,} cells.",
            high=1,
        ),
        declare.choice(
            "DISTANCE",
            "Distance for amounts",
            "The root of the mean squared difference, or the mean absolute one, which keeps sharp edges better.",
            DISTANCES,
            default=DISTANCES.index(Options.distance),
        ),
        declare.number(
            "DISTANCE_POWER",
            "Power of the distance weights",
            "Above 0, near neighbours count more than far ones, and a run takes a few times as long. Unset: 0.",
            high=10,
        ),
        declare.flag(
            "CLEAN",
            "Clean up speckles",
            "Draws again the cells whose surroundings look like nothing in the image. Data are never changed.",
            default=True,
        ),
    ]


def _declare_extensions() -> list[declare.Definition]:
    return [
        declare.number("ROTATION", "Rotation", "Turns the patterns clockwise by so many degrees.", low=-360, high=360),
        declare.raster(
            "AUXILIARY_TRAINING",
            "Auxiliary variable on the image",
            "For an image whose patterns change across it: a raster that says where is what, such as the distance to "
            "the shore. Cells are copied only from places with nearly the same value as the map has.",
        ),
        declare.raster("AUXILIARY", "Auxiliary variable on the map", "The same variable where the map lies."),
        declare.number(
            "AUXILIARY_TOLERANCE",
            "Auxiliary tolerance",
            "How much the auxiliary values may differ, as a share of their range. "
            f"Unset: {Options.auxiliary_tolerance}.",
            high=1,
        ),
        declare.flag("BANDS_AS_DEPTH", "Bands are depth (3-D)", "The image's bands are layers, the top one first."),
        declare.integer(
            "LAYERS", "Number of layers", "In 3-D. Unset: the known raster's bands, or the image's.", low=2, high=10_000
        ),
        declare.field("LAYER_FIELD", "Field with the layer", "In 3-D: each point's layer, from 1 at the top."),
    ]


def _read_options(run: Run, training: Training) -> Options:
    arguments = run.arguments
    if training.image.auxiliary is None:
        run.warn_of_unused(["AUXILIARY_TOLERANCE"], "no auxiliary variable is given")
    tolerance = arguments.number("AUXILIARY_TOLERANCE")
    return Options(
        neighbors=arguments.integer("NEIGHBORS"),
        threshold=arguments.number("THRESHOLD"),
        scan_fraction=arguments.number("SCAN_FRACTION"),
        distance=arguments.choice("DISTANCE", DISTANCES),
        distance_power=arguments.number("DISTANCE_POWER") or 0.0,
        auxiliary_tolerance=Options.auxiliary_tolerance if tolerance is None else tolerance,
        clean=arguments.flag("CLEAN"),
    )
