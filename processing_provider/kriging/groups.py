"""GROUP_FIELD: the rows that are kriged together, such as those of one date."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.date_order import in_order_of_time
from ...geostat_qgis.errors import InputError, require_count
from ..layers.reading.fields.time_fields import read_date_order
from ..parameters.many_times import advice_on_groups
from ..parameters.points import Observations
from ..run import Run, concerning

MOST_GROUPS = 1000


def read_group_rows(run: Run, fields: Sequence[Observations]) -> dict[str, np.ndarray] | None:
    """Return the layer's rows by their date or name, in order, or None without GROUP_FIELD."""
    field = run.arguments.text("GROUP_FIELD")
    if not field:
        return None

    layer = fields[0].layer
    labels = layer.labels[field]
    subject = layer.subject_of(field)
    advice = advice_on_groups(field, labels, layer.points)
    with concerning(subject):
        remedy = advice or "Choose a field such as the date, or filter the layer."
        things = "groups" if len(fields) == 1 else "groups of all fields together"
        require_count(len(labels.names) * len(fields), MOST_GROUPS, things, remedy)
        if not labels.names:
            raise InputError("It is empty in every row. Choose a field such as the date.")

    if advice:
        run.inform(f"{subject}: Each of its {len(labels.names):,} times is kriged alone. {advice}")

    is_skipped = np.zeros(len(labels.numbers), bool)
    for observations in fields:
        ungrouped = observations.rows[labels.numbers[observations.rows] < 0]
        observations.tally.skip("no group", len(ungrouped))
        is_skipped[ungrouped] = True
    if count := np.count_nonzero(is_skipped):
        run.warn(f"{subject}: skipped {count:,} row(s) with no group.")

    order = np.argsort(labels.numbers, kind="stable")
    starts = np.searchsorted(labels.numbers[order], range(len(labels.names)))
    # The rows without a group come before the first start.
    _, *rows = np.split(order, starts)
    numbers, warning = in_order_of_time(labels.names, read_date_order(run.arguments))
    if warning:
        run.warn_about(subject, warning)
    return {labels.names[number]: rows[number] for number in numbers}
