"""OUTPUT_REJECTED: the readings that DESPIKE has taken out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..layers.writing.features import write_table
from ..parameters.points import Observations
from ..styles import SIGNED_RAMP, Dots, Look
from .domain import Domain


def write_rejected(domain: Domain, fields: Sequence[Observations]) -> None:
    """Write the rejected readings of all fields, in their layer's CRS, if that is asked for."""
    run = domain.run
    if "OUTPUT_REJECTED" not in run.destinations:
        return

    layer = domain.observations.layer
    rows, values, expected = map(np.concatenate, zip(*(each.rejected for each in fields)))
    names = np.array([each.field for each in fields], object)
    columns = {
        "feature": layer.ids[rows],
        "field": np.repeat(names, [len(each.rejected.rows) for each in fields]),
        "value": values,
        "expected": expected,
        "residual": values - expected,
    }
    crs = domain.frame.resolved(layer.crs)
    write_table(run, "OUTPUT_REJECTED", columns, points=layer.points[rows], crs=crs)
    dots = Dots("residual", [0], SIGNED_RAMP.colors)
    run.looks["OUTPUT_REJECTED"] = Look("Rejected readings", dots)
