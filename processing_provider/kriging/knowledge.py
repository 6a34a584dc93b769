"""What else is known of a survey: ERROR_FIELD and BARRIERS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geostat_qgis.errors import InputError
from ...geostat_qgis.kriging.barriers import Barriers, doubts_about_barriers
from ...geostat_qgis.space.grid import Extent
from ..estimation.domain import Domain
from ..layers.reading.polygons import read_lines
from ..parameters.points import Observations
from ..parameters.screening import blank_codes
from ..run import Run, concerning


def read_errors(run: Run, observations: Observations) -> np.ndarray | None:
    """Return each row's standard deviation from ERROR_FIELD, with the largest for any gap."""
    field = run.arguments.text("ERROR_FIELD")
    if not field:
        return None
    errors = observations.layer.columns[field].copy()
    subject = observations.layer.subject_of(field)
    blank_codes(run, subject, errors, is_measured=False)

    used = errors[observations.rows]
    remedy = "Give each point's standard deviation, which is 0 or more."
    if np.isnan(used).all():
        raise InputError(f"{subject}: It is empty in every row. {remedy}")
    if (used < 0).any():
        raise InputError(f"{subject}: It holds {np.nanmin(used):g}. {remedy}")

    largest = np.nanmax(used)
    if count := np.count_nonzero(np.isnan(used)):
        run.warn(
            f"{subject}: {count:,} point(s) have no error, and get the largest, {largest:.4g}."
        )
    return np.where(np.isnan(errors), largest, errors)


def read_barriers(domain: Domain, fields: Sequence[Observations]) -> Barriers | None:
    """Return BARRIERS, traced around the fields' samples. The map and targets get warnings."""
    run = domain.run
    if not run.arguments.is_set("BARRIERS"):
        return None
    lines = [vertices for _, vertices in read_lines(run, "BARRIERS", domain.frame)]
    points = domain.sample_points[np.unique(np.concatenate([each.rows for each in fields]))]
    points = points[~np.isnan(points[:, 0])]
    with concerning(f"The {run.arguments.label('BARRIERS')}"):
        barriers = Barriers.of(lines, points, run.progress)

    covered = [points, domain.target_points]
    if domain.area:
        covered.append(domain.area.corners)
    places = np.vstack(covered)
    run.doubt(doubts_about_barriers(barriers, Extent.of(places[~np.isnan(places[:, 0])])))
    return barriers
