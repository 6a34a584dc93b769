"""The two ways in which a run ends early."""

from __future__ import annotations

import math
from collections.abc import Collection


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the value and the remedy."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the run."""


def require_number(
    name: str,
    value: float | None,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    below: float = math.inf,
    at_most: float = math.inf,
) -> None:
    """Refuse a value that is set but is not finite or not within its bounds."""
    if value is None:
        return
    if above < value < below and at_least <= value <= at_most:
        return

    bounds = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    conditions = [f"{word} {bound:g}" for word, bound in bounds.items() if math.isfinite(bound)]
    wanted = " and ".join(conditions) if conditions else "finite"
    raise InputError(f"The {name} is {value:g}. Give a number that is {wanted}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"The {name} {value!r} is unknown. Choose one of: {', '.join(choices)}.")


def require_count(count: int, most: int, things: str, remedy: str) -> None:
    """Refuse more things than the size limit."""
    if count > most:
        raise InputError(f"There are {count:,} {things}, past the size limit of {most:,}. {remedy}")
