"""OUTPUT_WEIGHTS: the table that shows how kriging came to its estimates at the targets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...geostat_qgis.kriging.model import MOST_WEIGHTS, KrigingModel, Weights, require_weight_count
from ..estimation.domain import Domain
from ..layers.writing.features import write_table
from ..run import Run


def require_table_size(domain: Domain, per_target: int) -> None:
    """Refuse the table, if it is asked for and would be past the size limit."""
    if "OUTPUT_WEIGHTS" in domain.run.destinations:
        require_weight_count(len(domain.target_points), per_target)


def warn_of_cut_weights(domain: Domain, kriging: KrigingModel) -> None:
    """Say if the default search has more weights than the table can hold."""
    if not kriging.has_exact_weights:
        domain.run.warn(
            "The estimates are from all points, which are too many to weigh for each target. The "
            "table has the weights of near and far neighbours, which give nearly the same "
            "estimates. Set NEIGHBORS for weights that give them exactly."
        )
    row_count = len(domain.target_points) * kriging.weight_count
    if kriging.search.is_default and row_count > MOST_WEIGHTS:
        domain.run.warn(
            f"The table of weights is cut to {MOST_WEIGHTS:,} rows: each target keeps its largest "
            "weights."
        )


def write_weights(
    run: Run,
    keys: dict[str, np.ndarray],
    solutions: Sequence[Weights],
    samples: dict[str, np.ndarray],
) -> None:
    """Write for each solution a row for each sample, and then one for each multiplier.

    The columns of `keys` have an entry for each solution, and those of `samples` one for each
    weight.
    """
    terms: list[str] = []
    weights: list[float] = []
    multipliers: list[float] = []
    for solution in solutions:
        terms += ["sample"] * len(solution.rows)
        terms += solution.multipliers
        weights += solution.weights.tolist()
        multipliers += solution.multipliers.values()
    row_counts = [len(solution.rows) + len(solution.multipliers) for solution in solutions]

    columns = {name: np.repeat(column, np.array(row_counts, int)) for name, column in keys.items()}
    columns["term"] = np.array(terms, object)
    is_sample = columns["term"] == "sample"
    columns |= {name: _only_in(is_sample, column) for name, column in samples.items()}
    columns["weight"] = _only_in(is_sample, np.array(weights, float))
    columns["multiplier"] = _only_in(~is_sample, np.array(multipliers, float))
    write_table(run, "OUTPUT_WEIGHTS", columns)


def sample_columns(
    title: str, names: np.ndarray, points: np.ndarray, rows: Iterable[np.ndarray]
) -> dict[str, np.ndarray]:
    """Return the name and the planar point of these rows, and none for the row -1."""
    chosen = np.concatenate([np.empty(0, np.intp), *rows])
    columns = {title: names, "x": points[:, 0], "y": points[:, 1]}
    return {
        name: np.ma.masked_where(chosen < 0, column[chosen]) for name, column in columns.items()
    }


def _only_in(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return a column that has the values in the marked rows, and is empty in the others."""
    column = np.ma.masked_all(len(rows), values.dtype)
    column[rows] = values
    return column
