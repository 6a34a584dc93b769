"""The choices, defaults and limits of kriging that the dialogs show."""

METHODS = ("ordinary", "simple", "universal linear", "universal quadratic")
# By default all samples are used up to this many, and the nearest few beyond.
FEW_SAMPLES = 500
DEFAULT_NEIGHBORS = 32
MOST_NEIGHBORS = 500
# The factorisation cannot be interrupted; at this size it takes about a second, and 200 MB.
MOST_SAMPLES = 5000
COKRIGING_METHODS = ("ordinary", "simple")
# By default all samples are used up to this many of all variables, and the nearest few of each beyond.
COKRIGING_FEW_SAMPLES = 1500
COKRIGING_NEIGHBORS = 16
