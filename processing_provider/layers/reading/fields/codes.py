"""NODATA, as the readers and the screening take it."""

from __future__ import annotations

from ....run import Run, concerning
from ...tables.notation import Codes


def read_codes(run: Run) -> Codes:
    """Return the entries of NODATA, of which there are none if it is unset."""
    given = run.arguments.value("NODATA")
    if given is None:
        return Codes()
    text = ",".join(map(str, given)) if isinstance(given, (list, tuple)) else str(given)
    with concerning(f"The {run.arguments.label('NODATA')} is '{text}'"):
        return Codes.parse(text)
