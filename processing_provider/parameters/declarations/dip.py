"""The dip set: the attitude of the beds in a volume."""

from . import declare


def declare_dip() -> list[declare.Definition]:
    """Declare DIP and DIP_DIRECTION."""
    return declare.advanced(
        declare.number(
            "DIP",
            "Dip of the beds",
            "In degrees down from the horizontal, with the elevations in the map's unit. The "
            "ranges then run along the beds and across them. 0 keeps the beds level, or along the "
            "ground surface. Unset: fitted where the holes clearly show one.",
            high=90,
        ),
        declare.number(
            "DIP_DIRECTION",
            "Dip direction",
            "The way in which the beds go down, in degrees clockwise from north. It is square to "
            "the strike. Unset: fitted.",
            high=360,
        ),
    )


def declare_dip_results() -> list[declare.Item]:
    """Declare the dip that was taken."""
    return [
        declare.result("DIP", "Dip of the beds"),
        declare.result("DIP_DIRECTION", "Dip direction"),
    ]
