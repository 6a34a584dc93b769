"""The run of geostat:importtable."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import distinct_names
from ..layers.crs import require_plausible
from ..layers.reading.account import account_for_positions
from ..layers.reading.point_reader import read_whole_table
from ..layers.reading.points import PointLayer
from ..layers.writing.features import write_table
from ..parameters.screening import screen_positions
from ..run import Run, concerning
from ..styles import Look

# A GeoPackage keeps these names for itself.
RESERVED = ("fid", "geom")
STAGES = {"inputs": 30, "OUTPUT": 70}


def execute(run: Run) -> dict[str, float]:
    """Write a point for each row of the table, with the row's other columns."""
    run.begin("inputs")
    layer = read_whole_table(run, "INPUT", sheet=run.arguments.text("SHEET"))
    _check_positions(run, layer)
    account_for_positions(run, layer)

    run.begin("OUTPUT")
    write_table(run, "OUTPUT", _output_columns(layer), points=layer.points, crs=layer.crs)
    run.looks["OUTPUT"] = Look(layer.name)
    return {}


def _check_positions(run: Run, layer: PointLayer) -> None:
    subject = layer.subject
    if not len(layer.points):
        raise InputError(f"{subject} has no rows. Export it again.")
    if np.isnan(layer.points).all():
        raise InputError(f"{subject}: no row has a position. Check the columns of its coordinates.")
    with concerning(subject):
        require_plausible(layer.points, layer.crs)
    screen_positions(run, layer, np.ones(len(layer.ids), bool))
    if not layer.crs.isValid():
        run.warn(f"{subject} has no CRS. Give INPUT_CRS, or assign one to the output.")


def _output_columns(layer: PointLayer) -> dict[str, np.ndarray]:
    # A layer needs some field.
    if not layer.columns:
        return {"row": layer.ids}
    names = distinct_names(layer.columns, RESERVED)
    return dict(zip(names, layer.columns.values()))
