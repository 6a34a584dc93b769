"""The tops of `horizons` in their ORDER, and under any SURFACE."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.boreholes.horizons.order import (
    AS_DEPTHS_REMEDY,
    Contradictions,
    chosen,
    doubts_about_contradictions,
    doubts_about_depths,
    doubts_about_order,
    end_above_their_tops,
    is_overturned,
    order_in_holes,
)
from ...geostat_qgis.boreholes.horizons.stack import Ground
from ...geostat_qgis.boreholes.horizons.tops import Tops
from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.text import listed, plain, rounded
from ...geostat_qgis.values.legend import MOST_CLASSES
from ..estimation.domain import Domain
from ..run import Run, concerning
from .tops_table import TopsTable


def read_tops(domain: Domain, ground: Ground | None) -> Tops:
    """Return the tops with their units numbered from the highest, and without contradictions."""
    run = domain.run
    table = TopsTable(domain, ground)
    with concerning(table.subject):
        tops = table.read()
        if not tops.is_pick.any():
            raise InputError(
                "no point has both a horizon and an elevation in a named well. Check WELL_FIELD, "
                "HORIZON_FIELD and Z_FIELD."
            )
        tops = _ordered(run, tops)
        if ground:
            tops = _under_ground(tops, ground)
        contradictions = Contradictions.find(tops)

    if table.may_be_depths and not run.arguments.is_set("ORDER"):
        run.doubt(doubts_about_depths(tops), table.subject)
    run.doubt(doubts_about_contradictions(contradictions), table.subject)
    return contradictions.resolved()


def _ordered(run: Run, tops: Tops) -> Tops:
    """Return the tops in ORDER, or else in that of the holes."""
    if end_above_their_tops(tops):
        raise InputError(f"Most holes end above their picks. {AS_DEPTHS_REMEDY}")
    given = [name.strip() for name in run.arguments.text("ORDER").split(",") if name.strip()]
    picked = np.unique(tops.units[tops.is_pick]).tolist()
    if unpicked := np.setdiff1d(tops.units[tops.units >= 0], picked).tolist():
        names = listed([tops.unit_names[unit] for unit in unpicked])
        run.warn(f"Left out, because no row gives their elevation: {names}.")
    if not given:
        remedy = "Choose the field that names the formations, or list some in ORDER."
        require_count(len(picked), MOST_CLASSES, "horizons", remedy)
        tops = tops.in_order(order_in_holes(tops))
        run.doubt(doubts_about_order(tops))
        return tops

    numbers = {plain(tops.unit_names[unit]): unit for unit in picked}
    if unknown := [name for name in given if plain(name) not in numbers]:
        known = listed([tops.unit_names[unit] for unit in picked])
        raise InputError(f"ORDER has {listed(unknown)}, which no well has. Choose among {known}.")
    order = list(dict.fromkeys(numbers[plain(name)] for name in given))
    require_count(len(order), MOST_CLASSES, "horizons in ORDER", "List fewer.")
    if others := [tops.unit_names[unit] for unit in picked if unit not in order]:
        run.warn(f"Left out, because ORDER does not list them: {listed(others)}.")
    tops = chosen(tops, order)
    if is_overturned(tops):
        raise InputError(
            "Most holes have their picks in the reverse of ORDER, which runs from the top down. "
            f"{AS_DEPTHS_REMEDY}"
        )
    return tops


def _under_ground(tops: Tops, ground: Ground) -> Tops:
    at_tops = ground(tops.points[:, :2])
    heights = (tops.elevations - at_tops)[tops.is_pick]
    if np.isnan(heights).all():
        raise InputError("The SURFACE has no data at any well. Check the CRS of both.")
    tops = tops.under(at_tops)
    true_heights = heights[~tops.is_start[tops.is_pick]]
    if (true_heights > 0).sum() > (true_heights < 0).sum():
        raise InputError(
            f"Most picks lie above the SURFACE, typically by {rounded(np.nanmedian(heights))}. "
            f"Check that both have one datum and unit. {AS_DEPTHS_REMEDY}"
        )
    return tops
