"""The factors by which a history match adjusts an aquifer's properties, other than K."""

from __future__ import annotations

from typing import NamedTuple


class Multipliers(NamedTuple):
    """The multipliers of the aquifer's storage, its recharge, and the conductance of its cover.

    The last two are those of a delayed `Drainage`, beside which the storage is the specific yield.
    """

    storage: float = 1.0
    recharge: float = 1.0
    leakage: float = 1.0
    elastic: float = 1.0
    delay: float = 1.0


# Where each stands in an array of the factors.
STORAGE = Multipliers._fields.index("storage")
RECHARGE = Multipliers._fields.index("recharge")
LEAKAGE = Multipliers._fields.index("leakage")
ELASTIC = Multipliers._fields.index("elastic")
DELAY = Multipliers._fields.index("delay")
# Without a delay, such an array has only so many.
FACTORS = ELASTIC
