"""The contour set, which every map of values in plan has."""

from . import declare


def declare_levels() -> list[declare.Definition]:
    """Return LEVELS, as an advanced parameter."""
    levels = declare.text(
        "LEVELS",
        "Levels of the contours",
        "Values with commas between them. Unset: the round breaks of the map's legend, and any "
        "threshold.",
    )
    return declare.advanced(levels)


def declare_contours(subject: str) -> list[declare.Definition]:
    """Return the lines and the bands of the map that the `subject` names, as "the estimate"."""
    lines = declare.feature_output(
        "OUTPUT_CONTOURS", "Contours", f"Lines of {subject}, with their level.", kind=declare.LINES
    )
    bands = declare.feature_output(
        "OUTPUT_BANDS",
        "Filled contours",
        f"The polygons in which {subject} lies between two levels, with low, high and area.",
        kind=declare.SourceType.TypeVectorPolygon,
    )
    return [lines, *declare.advanced(bands)]


def declare_downhill(subject: str) -> declare.Definition:
    """Return the arrows down the map that the `subject` names."""
    return declare.feature_output(
        "OUTPUT_DOWNHILL",
        "Downhill arrows",
        f"Arrows that point the way in which {subject} falls, as groundwater flows, with gradient "
        "and azimuth.",
        kind=declare.LINES,
    )
