"""The choices, defaults and limits of magnetics that the dialogs show."""

MARKERS = (
    "zero of the second vertical derivative",
    "zero of tilt",
    "ridge of the horizontal gradient",
)
USUAL_STRENGTH = 0.2
