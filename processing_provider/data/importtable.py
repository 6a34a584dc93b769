"""The run of geostat:importtable."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import distinct_names
from ..layers.crs import require_plausible
from ..layers.reading.point_reader import read_whole_table
from ..layers.writing.features import write_table
from ..parameters.screening import screen_positions
from ..run import Run, concerning
from ..styles import Look

STAGES = {"inputs": 30, "OUTPUT": 70}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    layer = read_whole_table(run, "INPUT", sheet=run.arguments.text("SHEET"))
    if np.isnan(layer.points).all():
        raise InputError(
            f"Layer '{layer.name}': no row has a position. Check the columns of its coordinates."
        )
    with concerning(f"Layer '{layer.name}'"):
        require_plausible(layer.points, layer.crs)
    screen_positions(run, layer, np.ones(len(layer.ids), bool))
    if not layer.crs.isValid():
        run.warn(f"Layer '{layer.name}' has no CRS. Give INPUT_CRS, or assign one to the output.")

    run.begin("OUTPUT")
    # A GeoPackage keeps two names for itself, and a layer needs some field.
    columns = dict(zip(distinct_names(layer.columns, ["fid", "geom"]), layer.columns.values())) or {
        "row": layer.ids
    }
    write_table(run, "OUTPUT", columns, points=layer.points, crs=layer.crs)
    run.looks["OUTPUT"] = Look(layer.name)
    return {}
