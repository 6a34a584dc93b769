"""The choices, defaults and limits of magnetics that the dialogs show."""

ZERO_OF_DZZ = "zero of the second vertical derivative"
ZERO_OF_TILT = "zero of tilt"
GRADIENT_RIDGE = "ridge of the horizontal gradient"
# What an edge is traced along, in the dialog's order.
MARKERS = (ZERO_OF_DZZ, ZERO_OF_TILT, GRADIENT_RIDGE)
# The least strength of an edge unless one is given, as a share of the map's strong gradients.
USUAL_STRENGTH = 0.2
