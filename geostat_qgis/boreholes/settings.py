"""The choices, defaults and limits of well logs that the dialogs show."""

# The usual mnemonics of sonic and of density curves.
SONIC_KEYS = ("DT", "DTC", "DTCO", "DTP", "DT4P", "DTLN", "DTL", "DT24", "AC", "SONIC", "VP", "VEL")
DENSITY_KEYS = ("RHOB", "RHOZ", "RHO8", "ZDEN", "ZDNC", "DEN", "DENS", "DENB", "RHO", "DENSITY")
DIP_CONVENTIONS = (
    "from the horizontal, negative downwards",
    "from the horizontal, positive downwards",
    "from the vertical",
    "from the horizontal, downwards with either sign",
)
NEGATIVE_DOWN, POSITIVE_DOWN, FROM_VERTICAL, ALWAYS_DOWN = DIP_CONVENTIONS
# What the starts and ends of intervals may be.
DEPTH_CONVENTIONS = ("depths", "depths with a minus sign", "elevations")
AS_DEPTHS, AS_NEGATIVE_DEPTHS, AS_ELEVATIONS = DEPTH_CONVENTIONS
MOST_LAYERS = 2000
# By default a layer holds one sample of the typical well, up to as many layers as in Um's paper.
DEFAULT_LAYERS = 180
VERTICAL_TRENDS = ("automatic", "none", "linear")
# What becomes of the cells of a volume above the ground.
AIR_CHOICES = ("empty where the ground is known", "empty above the holes", "filled")
AIR_AUTOMATIC, AIR_OVER_HOLES, AIR_FILLED = AIR_CHOICES
# When layers that have no surface follow the ground through the collars.
DRAPE_CHOICES = ("never", "if the beds do", "always")
DRAPE_NEVER, DRAPE_AUTOMATIC, DRAPE_ALWAYS = DRAPE_CHOICES
