"""OUTPUT_CV and OUTPUT_WEIGHTS: the tables that show how kriging came to its result."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.kriging.estimator import Weights
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.progress import Progress
from ..layers.crs import Frame
from ..layers.features import write_table
from ..layers.points import PointLayer
from ..run import Run
from . import declare


def declare_kriging_tables() -> list[declare.Definition]:
    return declare.advanced(
        declare.feature_output(
            "OUTPUT_CV",
            "Cross-validation",
            "Every point, estimated from the others. A zscore beyond ±3 marks a value worth checking.",
            geometry=True,
        ),
        declare.feature_output(
            "OUTPUT_WEIGHTS",
            "Weights at targets",
            "For each target point, the weight of every sample used, and the Lagrange multipliers.",
            geometry=False,
        ),
    )


def write_validation(
    run: Run, validation: CrossValidation, layer: PointLayer, frame: Frame, progress: Progress
) -> None:
    columns = {name: getattr(validation, name) for name in ("observed", "estimate", "stddev", "residual", "zscore")}
    columns = {"point": layer.ids[validation.rows], **columns}
    points = frame.convert(validation.points, frame.planar, frame.output)
    write_table(run, "OUTPUT_CV", columns, points=points, crs=frame.output, progress=progress)


def write_weights(
    run: Run, solutions: list[Weights], layer: PointLayer, points: np.ndarray, progress: Progress
) -> None:
    """For each target a row for each sample, at its planar point, and then one for each multiplier."""
    terms = np.array([term for each in solutions for term in ["sample"] * len(each.rows) + [*each.multipliers]], object)
    is_sample = terms == "sample"

    def spread(values: np.ndarray | list[float], where: np.ndarray, kind: type = float) -> np.ndarray:
        column = np.ma.masked_all(len(terms), kind)
        column[where] = values
        return column

    rows = [row for each in solutions for row in each.rows]
    counts = [len(each.rows) + len(each.multipliers) for each in solutions]
    columns = {
        "target": np.repeat(np.arange(len(solutions)) + 1, np.array(counts, int)),
        "term": terms,
        "point": spread(layer.ids[rows], is_sample, np.int64),
        "x": spread(points[rows, 0], is_sample),
        "y": spread(points[rows, 1], is_sample),
        "weight": spread([weight for each in solutions for weight in each.weights], is_sample),
        "multiplier": spread([value for each in solutions for value in each.multipliers.values()], ~is_sample),
    }
    write_table(run, "OUTPUT_WEIGHTS", columns, progress=progress)
