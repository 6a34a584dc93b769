"""The screening of a dense survey's readings against their neighbours, and its output."""

from ...parameters.declarations import declare


def declare_despike() -> list[declare.Definition]:
    """Return the advanced DESPIKE, which is off at first."""
    return declare.advanced(
        declare.flag(
            "DESPIKE",
            "Reject false readings",
            "For a yield monitor or another dense survey. Drops the readings that lie far from "
            "their neighbours, unless those on the next passes confirm them, as along a ditch. "
            "Leave it off for samples, of which a lone high one may be true.",
        )
    )


def declare_rejected() -> list[declare.Definition]:
    """Return OUTPUT_REJECTED, which the dialog makes whenever readings are screened."""
    return declare.advanced(
        declare.feature_output(
            "OUTPUT_REJECTED",
            "Rejected readings",
            "If false readings are rejected: each with its feature, field and value, the expected "
            "median of its neighbours, and the residual between the two.",
            kind=declare.POINTS,
            by_default=True,
        )
    )
