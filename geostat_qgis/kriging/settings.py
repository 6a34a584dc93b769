"""The choices, defaults and limits of kriging that the dialogs show."""

METHODS = ("ordinary", "simple", "universal linear", "universal quadratic")
# By default all samples serve the variance too up to this many. DEFAULT_NEIGHBORS serve those few within a radius.
FEW_SAMPLES = 500
DEFAULT_NEIGHBORS = 32
MOST_NEIGHBORS = 500
# The factorisation cannot be interrupted; at this size it takes about a second, and 200 MB.
MOST_SAMPLES = 5000
COKRIGING_METHODS = ("ordinary", "simple")
# As FEW_SAMPLES, of all variables.
COKRIGING_FEW_SAMPLES = 1500
