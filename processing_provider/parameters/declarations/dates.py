"""The parameters that settle what a table's dates leave open."""

from __future__ import annotations

from . import declare

DATE_ORDERS = ("automatic", "day first", "month first", "year first")


def declare_date_order() -> declare.Definition:
    """Declare DATE_ORDER."""
    return declare.choice(
        "DATE_ORDER",
        "Order in dates",
        "How to read dates such as 01/02/2024, where no other date in their column shows it.",
        DATE_ORDERS,
    )


def declare_time_options() -> list[declare.Definition]:
    """Declare what a tool needs that compares the times of two tables."""
    date = declare.text(
        "DATE_FIELD",
        "Name of the field with the date",
        "It dates the times of day, in each table that has it. Unset: it is looked for.",
    )
    zone = declare.text(
        "TIME_ZONE",
        "Time zone",
        "Of the times that state none, such as +02:00 or UTC. It matters only if others state one.",
    )
    return [date, declare_date_order(), zone]
