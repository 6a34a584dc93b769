"""Reasons not to trust an aquifer's inputs or its simulated flow, each with its remedy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .flow.aquifer import Aquifer
from .forecast import Faults
from .settings import LEAST_YIELD, USUAL_STORAGE, USUAL_YIELD

# The share of their rates that wells may fail to yield.
MOST_SHORTFALL = 1e-3
# The share by which the water balance may be off.
MOST_BALANCE_ERROR = 0.01
# Not even in metres a year is a recharge above this.
MOST_RECHARGE = 3
# A metre a day is so many millimetres a year.
MILLIMETRES_A_YEAR = 365_250


def doubts_about_yield(storativity: float, *, is_estimated: bool = False) -> Iterator[str]:
    """Tell if a storativity is too small to be the specific yield of a water table."""
    if storativity < LEAST_YIELD:
        if is_estimated:
            remedy = "The aquifer may be confined, or the test too short to drain it."
        else:
            remedy = "Give SPECIFIC_YIELD."
        yield (
            f"The specific yield is {storativity:.2g}, far less than a water table's 0.02 to 0.3. "
            f"{remedy}"
        )


def doubts_about_flow(faults: Faults) -> Iterator[str]:
    """Tell of a water balance that does not close, of dry cells, and of wells that fall short."""
    if faults.balance_error > MOST_BALANCE_ERROR:
        yield (
            f"The water balance is off by {faults.balance_error:.1%}. Narrow the contrast of "
            "conductivities, or the span of times."
        )
    if faults.dry_cells:
        yield (
            f"{faults.dry_cells:,.0f} cell(s) are or fall dry, and have no head then. If they "
            "should not, check the bottom."
        )
    if faults.shortfall > MOST_SHORTFALL:
        yield (
            f"The wells yield {faults.shortfall:.1%} less than their rates, because their cells "
            "run dry."
        )


def doubts_about_recharge(aquifer: Aquifer) -> Iterator[str]:
    """Tell if the recharge is so large that it must be in another unit."""
    if aquifer.recharge is None:
        return
    largest = np.abs(aquifer.recharge[aquifer.active]).max()
    if largest > MOST_RECHARGE:
        yield (
            f"The recharge reaches {largest:.4g}, which looks like millimetres a year. It must be "
            "in the units of the conductivity: in metres a day that would be "
            f"{largest / MILLIMETRES_A_YEAR:.3g}."
        )


def doubts_about_storage(*, is_known: bool, has_table: bool) -> Iterator[str]:
    """Tell which storage is assumed, if none is known."""
    if is_known:
        return
    name = "yield" if has_table else "storage"
    usual = USUAL_YIELD if has_table else USUAL_STORAGE
    yield f"No specific {name} is given, so it is taken to be {usual:g}. Give the aquifer's own."
