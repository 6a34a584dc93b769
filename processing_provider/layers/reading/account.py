"""The account of what was read, with which the log and the report open."""

from __future__ import annotations

import numpy as np

from ....geostat_qgis.text import listed, rounded
from ....geostat_qgis.values.screening import Tally
from ....geostat_qgis.values.units import unit_in
from ...run import Run
from ..crs import Crs, without_gaps
from ..tables.coordinates import find_column
from ..tables.labels import Classes
from ..whereabouts import describe_place, describe_spread
from .points import PointLayer
from .table_rows import Z

# Values are shown with enough digits to tell heights or field strengths apart.
VALUE_DIGITS = 6


def account_for_values(
    run: Run, layer: PointLayer, field: str, tally: Tally, *, is_further: bool = False
) -> None:
    """Say what was read for a field of numbers, whose unused rows are NaN or have no position.

    One that `is_further` gets a line in the latest account, which is of the same layer.
    """
    values = layer.columns[field]
    is_used = ~np.isnan(values) & ~np.isnan(layer.points[:, 0])
    lowest, median, highest = (
        rounded(value, VALUE_DIGITS) for value in np.quantile(values[is_used], [0, 0.5, 1])
    )
    unit = _unit_of(run, layer, field)
    run.units[field] = unit
    description = f"from {lowest} to {f'{highest} {unit}'.strip()}, with a median of {median}"
    for count, treatment in ((tally.substituted, "replaced"), (tally.censored, "censored")):
        if count:
            description += f"; {count:,} beyond a detection limit are {treatment}"
    if not is_further:
        _account(run, layer, field, is_used, tally, {"Values": description})
        return
    line = {f"Field '{field}'": f"{description}; of the rows, {_rows(tally)}"}
    _, facts = run.accounts[-1]
    facts.update(line)
    run.inform_of(line)


def account_for_classes(
    run: Run, layer: PointLayer, field: str, tally: Tally, classes: Classes
) -> None:
    """Say what was read for a field of classes."""
    _account(run, layer, field, classes.numbers >= 0, tally, {"Classes": listed(classes.names)})


def account_for_positions(run: Run, layer: PointLayer) -> None:
    """Say what was read from a layer of which no one field is mapped."""
    is_placed = ~np.isnan(layer.points[:, 0])
    tally = Tally(len(is_placed))
    tally.skip("no position", np.count_nonzero(~is_placed))
    _account(run, layer, None, is_placed, tally, {})


def account_for_assumed_crs(run: Run, layer: PointLayer, crs: Crs) -> None:
    """Say where a layer without a CRS lies, now that it is taken to be in this one."""
    transforms = run.arguments.context.transformContext()
    place = describe_place(without_gaps(layer.points[:, :2]), crs, transforms)
    run.inform(f"Its points then lie {place}.")
    for layer_name, facts in run.accounts:
        if layer_name == layer.name:
            facts["Place"] = f"{place}, which is assumed"


def _account(
    run: Run,
    layer: PointLayer,
    field: str | None,
    is_used: np.ndarray,
    tally: Tally,
    contents: dict[str, str],
) -> None:
    points = layer.points[is_used, :2]
    transforms = run.arguments.context.transformContext()
    facts = {
        "Columns": _columns(layer, field),
        "Rows": _rows(tally),
        **contents,
        "Place": describe_place(points, layer.crs, transforms),
        "Spread": describe_spread(points, layer.crs),
    }
    run.account_for(layer.name, facts)


def _unit_of(run: Run, layer: PointLayer, field: str) -> str:
    """Return the field's entry in UNIT, or else what the file or the field's name states."""
    arguments = run.arguments
    fields = [arguments.value("FIELD") or Z, *arguments.texts("MORE_FIELDS")]
    for name, unit in zip(fields, str(arguments.value("UNIT") or "").split(",")):
        if unit.strip() and find_column([field], name):
            return unit.strip()
    return layer.units.get(field) or unit_in(field)


def _columns(layer: PointLayer, field: str | None) -> str:
    positions = " and ".join(f"'{axis}'" for axis in layer.axis_fields) or "the geometry"
    taken = [f"{positions} for the positions"]
    if field is not None:
        values = "the geometry's Z" if field == Z else f"'{field}'"
        taken.insert(0, f"{values} for the values")

    read = dict.fromkeys([*layer.columns, *layer.labels, *layer.times])
    if others := [name for name in read if name not in (field, Z)]:
        taken.append(f"also {listed(others)}")
    return "; ".join(taken)


def _rows(tally: Tally) -> str:
    if not tally.skipped:
        return f"all {tally.read:,} used"
    skipped = ", ".join(f"{count:,} with {reason}" for reason, count in tally.skipped.items())
    return f"{tally.used:,} of {tally.read:,} used; skipped are {skipped}"
