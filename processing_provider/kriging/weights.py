"""OUTPUT_CV and OUTPUT_WEIGHTS: the tables that show how kriging came to its result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...geostat_qgis.kriging.model import MOST_WEIGHTS, Estimator, Weights
from ..estimation.domain import Domain
from ..layers.writing.features import write_table
from ..run import Run
from ..styles import SIGNED_RAMP, Dots, Look
from .estimator import Layer

# Unless all are asked for, this many points are cross-validated: enough for the error to about 2%.
VALIDATED_POINTS = 2000


def validated_points(run: Run) -> int | None:
    """The most points to cross-validate, or None for all."""
    return None if "OUTPUT_CV" in run.destinations else VALIDATED_POINTS


def write_validation(domain: Domain, layers: Sequence[Layer]) -> None:
    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(each.validation, name) for each in layers])

    columns = {"point": domain.observations.layer.ids[joined("rows")]}
    frame = domain.frame
    if layers[0].name:
        columns["group"] = np.array(
            [each.name for each in layers for _ in each.validation.rows], object
        )
    columns |= {
        name: joined(name) for name in ("observed", "estimate", "stddev", "residual", "zscore")
    }
    points = frame.convert(joined("points"), frame.planar, frame.output)
    write_table(domain.run, "OUTPUT_CV", columns, points=points, crs=frame.output)
    known = columns["residual"][~np.isnan(columns["residual"])]
    edges = (float(np.sqrt(np.mean(known**2))) if known.any() else 1.0) * np.array(
        [-2, -0.7, 0.7, 2]
    )
    name = f"Cross-validation of {domain.observations.field}"
    domain.run.looks["OUTPUT_CV"] = Look(name, Dots("residual", list(edges), SIGNED_RAMP.colors))


def warn_of_cut_weights(domain: Domain, kriging: Estimator) -> None:
    if (
        kriging.search.is_default
        and len(domain.target_points) * kriging.weight_count > MOST_WEIGHTS
    ):
        domain.run.warn(
            f"The table of weights is cut to {MOST_WEIGHTS:,} rows: each target keeps its largest weights."
        )


def write_weights(
    run: Run,
    keys: dict[str, np.ndarray],
    solutions: Sequence[Weights],
    samples: dict[str, np.ndarray],
) -> None:
    """Write for each solution a row for each sample, and then one for each multiplier.

    The columns of `keys` have an entry for each solution, and those of `samples` one for each weight.
    """
    terms = np.array(
        [term for each in solutions for term in ["sample"] * len(each.rows) + [*each.multipliers]],
        object,
    )
    is_sample = terms == "sample"

    def spread(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        column = np.ma.masked_all(len(terms), values.dtype)
        column[where] = values
        return column

    counts = np.array([len(each.rows) + len(each.multipliers) for each in solutions], int)
    columns = {
        **{name: np.repeat(column, counts) for name, column in keys.items()},
        "term": terms,
        **{name: spread(column, is_sample) for name, column in samples.items()},
        "weight": spread(
            np.array([weight for each in solutions for weight in each.weights], float), is_sample
        ),
        "multiplier": spread(
            np.array([value for each in solutions for value in each.multipliers.values()], float),
            ~is_sample,
        ),
    }
    write_table(run, "OUTPUT_WEIGHTS", columns)


def sample_columns(
    title: str, names: np.ndarray, points: np.ndarray, rows: Iterable[np.ndarray]
) -> dict[str, np.ndarray]:
    """The name and the planar point of these rows, and none for the row -1."""
    chosen = np.concatenate([np.empty(0, np.intp), *rows])
    columns = {title: names, "x": points[:, 0], "y": points[:, 1]}
    return {
        name: np.ma.masked_where(chosen < 0, column[chosen]) for name, column in columns.items()
    }
