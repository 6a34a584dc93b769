"""The dialog and the help of geostat:directsampling."""

from ....geostat_qgis.patterns.settings import (
    CLASS_NEIGHBORS,
    CLASS_THRESHOLD,
    CONTINUOUS_NEIGHBORS,
    CONTINUOUS_THRESHOLD,
    DEEP_CLASS_NEIGHBORS,
    DISTANCES,
    METHODS,
    MOST_DISTANCE_POWER,
    MOST_NEIGHBORS,
    USUAL_DISTANCE,
    USUAL_SCAN,
    USUAL_TOLERANCE,
)
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.declare import TYPES
from ...parameters.declarations.ensemble import declare_ensemble
from ...parameters.declarations.grid import declare_grid, declare_pixel_height
from ...parameters.declarations.points import declare_points
from ...simulation.declarations.categorical import declare_polygons
from ...simulation.declarations.gcmc import declare_soft

FIRST_SCREEN = (
    "TRAINING",
    "INPUT",
    "FIELD",
    "KNOWN",
    "EXTENT",
    "PIXEL_SIZE",
    "MASK",
    "REALIZATIONS",
)


class DirectSamplingAlgorithm(GeostatAlgorithm):
    """Realizations that copy the patterns of a training image, and keep any data."""

    ID = "directsampling"
    TITLE = "Direct sampling"
    GROUP = "Simulation"
    TAGS = (
        "mps,multiple-point,training image,texture,channel,facies,gap filling,nodata,inpaint,"
        "deesse,realization"
    )
    HELP = (
        "Draws new maps with the patterns of a <b>training image</b>, such as channels, veins or a "
        "texture. The image may hold categorical or continuous values, and may be a plain PNG or "
        "JPEG picture. In a picture of a few colours, each colour is a class.",
        "Each cell looks at its nearest known neighbours, finds a place in the image that has the "
        "same around it, and copies that place's value. Points, such as boreholes, are kept, and "
        "shape the cells around them.",
        "<b>To fill gaps</b>, give the raster with the gaps as the known raster. It can be its own "
        "training image. For a satellite image, choose to draw all bands together.",
        "Large shapes are drawn first, and each map is steered towards the image's proportions, or "
        "towards yours.",
        "<b>One cell of the image stands for one cell of the map</b>, whatever their sizes: a "
        "channel that is 8 cells wide in the image is 8 cells wide in the map. Unless you choose a "
        "grid, the map gets the known raster's, or else the image's. On an extent it gets the "
        "image's cell size.",
        "Proportions, soft data, rotation, trends and three dimensions are under the advanced "
        "parameters.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and then the outputs."""
        *ensemble, seed = declare_ensemble(default=4)
        inputs = declare.first_screen(
            FIRST_SCREEN,
            *_declare_image(),
            *declare_points(
                "Classes with the image's codes or names, or continuous values in its unit.",
                optional=True,
            ),
            declare.raster(
                "KNOWN", "Known raster", "Its cells with data are kept, and its gaps are filled."
            ),
            *declare_grid(
                usual_extent="the known raster's or the image's",
                usual_size="the image's",
                clips=False,
            ),
            declare_pixel_height(),
            *ensemble,
            *_declare_steering(),
            *_declare_matching(),
            *_declare_rotation_and_trend(),
            *_declare_depth(),
        )
        return [
            *inputs,
            seed,
            declare.raster_output(
                "OUTPUT",
                "Realizations",
                "One band for each; in three dimensions, all its layers in turn, and with all "
                "bands drawn together, all of those.",
            ),
            declare.report_output(
                "The image beside a realization, with their histograms, variograms and patterns."
            ),
            declare.result("POINTS_USED", "Number of cells that a point or the known raster holds"),
        ]


def _declare_image() -> list[declare.Definition]:
    return [
        declare.raster(
            "TRAINING",
            "Training image",
            "A raster with the patterns that you expect, a GSLIB or SGeMS grid among them. "
            "It is needed, unless polygons stand for it.",
        ),
        *declare_polygons("TRAINING", "Training image"),
        declare.integer("BAND", "Band", "Of the training image. Unset: the first.", low=1),
        declare.flag(
            "ALL_BANDS",
            "Draw all bands together",
            "Copies all bands of a cell from one place in the image, which keeps them consistent "
            "with each other.",
        ),
        declare.choice(
            "TYPE",
            "Type of values",
            "Automatic takes up to 50 different whole numbers for classes.",
            TYPES,
        ),
    ]


def _declare_steering() -> list[declare.Definition]:
    return [
        declare.text(
            "PROPORTIONS",
            "List of proportions",
            "The share that each class should have of the simulated cells, in ascending order of "
            "the codes, such as 0.6, 0.4. Unset: the image's, adjusted to the data.",
        ),
        declare_soft(),
        *declare_polygons("SOFT", "Soft data"),
        declare.choice(
            "METHOD",
            "Method",
            "Coarse to fine keeps long shapes and minor classes. As published is the paper's plain "
            "loop on a random path, which favours common patterns, and is for comparison.",
            METHODS,
        ),
    ]


def _declare_matching() -> list[declare.Definition]:
    return [
        declare.integer(
            "NEIGHBORS",
            "Number of neighbours",
            "How many of the nearest known cells must match. More keeps larger shapes, and is "
            f"slower. Unset: {CLASS_NEIGHBORS} for classes ({DEEP_CLASS_NEIGHBORS} in 3-D), else "
            f"{CONTINUOUS_NEIGHBORS}, or fewer with many bands.",
            low=1,
            high=MOST_NEIGHBORS,
        ),
        declare.number(
            "THRESHOLD",
            "Threshold",
            "The first place in the image that differs by less is copied: a share of the "
            "neighbours for classes, and of the image's range for continuous values. Lower is "
            f"truer, slower, and copies more. Unset: {CLASS_THRESHOLD} for classes, else "
            f"{CONTINUOUS_THRESHOLD}, or less if a continuous image is smooth.",
            high=1,
        ),
        declare.number(
            "SCAN_FRACTION",
            "Share of the image to scan",
            "After this share, the best place so far is copied. Unset: half, but at most "
            f"{USUAL_SCAN:,} cells.",
            high=1,
        ),
        declare.choice(
            "DISTANCE",
            "Distance for continuous values",
            "The root of the mean squared difference, or the mean absolute one, which keeps sharp "
            "edges better.",
            DISTANCES,
            default=DISTANCES.index(USUAL_DISTANCE),
        ),
        declare.number(
            "DISTANCE_POWER",
            "Power of the distance weights",
            "Above 0, near neighbours count more than far ones, and a run takes a few times as "
            "long. Unset: 0.",
            high=MOST_DISTANCE_POWER,
        ),
        declare.flag(
            "CLEAN",
            "Clean up speckles",
            "Draws again the cells whose surroundings look like nothing in the image. Data are "
            "never changed.",
            default=True,
        ),
    ]


def _declare_rotation_and_trend() -> list[declare.Definition]:
    return [
        declare.number(
            "ROTATION",
            "Rotation",
            "Turns the patterns clockwise by so many degrees.",
            low=-360,
            high=360,
        ),
        declare.raster(
            "AUXILIARY_TRAINING",
            "Auxiliary variable on the image",
            "For an image whose patterns change across it: a raster that says where is what, such "
            "as the distance to the shore. Cells are copied only from places with nearly the same "
            "value as the map has.",
        ),
        declare.raster(
            "AUXILIARY", "Auxiliary variable on the map", "The same variable where the map lies."
        ),
        declare.number(
            "AUXILIARY_TOLERANCE",
            "Auxiliary tolerance",
            "How much the auxiliary values may differ, as a share of their range. Unset: "
            f"{USUAL_TOLERANCE}.",
            high=1,
        ),
    ]


def _declare_depth() -> list[declare.Definition]:
    return [
        declare.flag(
            "BANDS_AS_DEPTH",
            "Bands are depth (3-D)",
            "The image's bands are layers, the top one first.",
        ),
        declare.integer(
            "LAYERS",
            "Number of layers",
            "In 3-D. Unset: the known raster's bands, or the image's.",
            low=2,
            high=10_000,
        ),
        declare.number(
            "TOP",
            "Elevation of the top",
            "In 3-D, for sections. Unset: the known volume's, or 0.",
            low=None,
        ),
        declare.number(
            "LAYER_THICKNESS",
            "Layer thickness",
            "In 3-D, for sections. Unset: the known volume's, or 1.",
        ),
        declare.field(
            "LAYER_FIELD", "Field with the layer", "In 3-D: each point's layer, from 1 at the top."
        ),
    ]
