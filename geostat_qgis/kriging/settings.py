"""The choices, defaults and limits of kriging that the dialogs show."""

METHODS = ("ordinary", "simple", "universal linear", "universal quadratic")
COKRIGING_METHODS = ("ordinary", "simple")

# Up to this many samples, all of them by default serve the variance as well as the estimate.
FEW_SAMPLES = 500
# The same for cokriging, where the samples of all variables are counted.
COKRIGING_FEW_SAMPLES = 1500
# Within a radius, this many of those few samples serve by default.
DEFAULT_NEIGHBORS = 32
MOST_NEIGHBORS = 500
# The factorisation cannot be interrupted; at this size it takes about a second, and 200 MB.
MOST_SAMPLES = 5000
# By default so many samples in plan all have a weight. With more, a search takes half the time.
MOST_ITERATED = 250_000
