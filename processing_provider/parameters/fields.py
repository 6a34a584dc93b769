"""MORE_FIELDS: several measured fields of one layer; and TOTAL, of which they may be the parts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.text import listed, rounded
from ...geostat_qgis.values.composition import ClosedSamples, Composition, doubts_about_sums
from ..layers.reading.points import PointLayer
from ..run import Run, concerning
from .many_times import inform_of_wide_table
from .model import read_bounds
from .points import Observations, observations_of, read_observations, value_fields


def read_fields(
    run: Run, *, beside: Sequence[str] = (), labels: Sequence[str] = ()
) -> list[Observations]:
    """Return FIELD and each of MORE_FIELDS, screened one by one. The caller honours their limits.

    They share one layer, which also holds the numbers `beside` them and the `labels`. A further
    field of which nothing can be used gets a warning, and has no rows.
    """
    _, *further = value_fields(run)
    if len(further) < len(run.arguments.texts("MORE_FIELDS")):
        run.warn("A field is chosen twice among FIELD and MORE_FIELDS. It gets one band.")
    inform_of_wide_table(run, value_fields(run))
    despikes = run.arguments.flag("DESPIKE")
    if not despikes:
        run.skip_outputs(["OUTPUT_REJECTED"], "DESPIKE is off")
    first = read_observations(
        run,
        more_fields=[*further, *beside],
        labels=labels,
        censored=further,
        censors=True,
        despikes=despikes,
    )
    return [first, *(_further_field(run, first.layer, field, despikes) for field in further)]


def read_total(run: Run, fields: Sequence[Observations]) -> Composition | None:
    """Return the composition that TOTAL makes of the fields, whose rows then add up to it."""
    total = run.arguments.number("TOTAL")
    if total is None:
        return None
    if len(fields) == 1:
        raise InputError(
            f"TOTAL is {total:g}, but '{fields[0].field}' is the only field. Give the other parts "
            "as MORE_FIELDS, or leave TOTAL unset."
        )
    if run.arguments.is_set("QUANTILE"):
        raise InputError(
            "The parts' quantiles do not add up to TOTAL. Leave QUANTILE unset, and ask for "
            "OUTPUT_QUANTILES."
        )

    layer = fields[0].layer
    subject = f"{layer.subject}, fields {listed([part.field for part in fields])}"
    is_placed = ~np.isnan(layer.points[:, 0])
    with concerning(subject):
        composition = Composition.of(total, len(fields), read_bounds(run))
        given = np.where(is_placed, [part.values for part in fields], np.nan)
        closed = composition.close_samples(given)

    run.doubt(doubts_about_sums(closed, total, fields[0].source_of), subject)
    _warn_of_changes(run, subject, closed, total)
    for part, values in zip(fields, closed.parts):
        part.values[:] = values
        # Some of the rows that were counted as skipped have now been completed.
        part.tally.skipped.clear()
        part.tally.keep(len(part.rows), "no position, or parts that are lacking or wrong")
    return composition


def _further_field(run: Run, layer: PointLayer, field: str, despikes: bool) -> Observations:
    try:
        return observations_of(run, layer, field, is_further=True, despikes=despikes)
    except InputError as error:
        run.warn(f"{error} Its band stays empty.")
        layer.columns[field][:] = np.nan
        return Observations(layer, field)


def _warn_of_changes(run: Run, subject: str, closed: ClosedSamples, total: float) -> None:
    sums = closed.sums[closed.is_scaled]
    if len(sums):
        run.warn(
            f"{subject}: {len(sums):,} row(s) add up to between {rounded(sums.min(), 6)} and "
            f"{rounded(sums.max(), 6)}, and are scaled to {total:g}."
        )
    if count := np.count_nonzero(closed.is_completed):
        run.warn(
            f"{subject}: {count:,} row(s) lack just one part, and are used after all, with the "
            f"rest of {total:g} for it."
        )
