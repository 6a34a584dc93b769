"""The choices, defaults and limits of well logs that the dialogs show."""

# The usual mnemonics of sonic and of density curves.
SONIC_KEYS = ("DT", "DTC", "DTCO", "DTP", "DT4P", "DTLN", "DTL", "DT24", "AC", "SONIC", "VP", "VEL")
DENSITY_KEYS = ("RHOB", "RHOZ", "RHO8", "ZDEN", "ZDNC", "DEN", "DENS", "DENB", "RHO", "DENSITY")
# In metres.
FOOT = 0.3048
MOST_LAYERS = 2000
# By default a layer holds one sample of the typical well, up to as many layers as in Um's paper.
DEFAULT_LAYERS = 180
VERTICAL_TRENDS = ("automatic", "none", "linear")
