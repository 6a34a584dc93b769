"""The defaults and limits of every estimator of values that the dialogs show."""

# The quantiles at these levels are the ends of the 95% interval.
DEFAULT_LEVELS = (0.025, 0.975)
MOST_LEVELS = 100
# The quantiles at all targets are held at once, which at this many takes 0.8 GB.
MOST_TARGET_QUANTILES = 100_000_000
# All cells that are contoured are held at once, and tracing a band takes several copies of it.
MOST_CONTOURED = 25_000_000
# Where a sample lies beside a threshold. One that is known only by a detection limit may not say.
SIDES = ("above", "below", "undecided")
ABOVE, BELOW, UNDECIDED = SIDES
# What may become of a value that is given only as below or above a limit, such as "<0.5".
LIMIT_TREATMENTS = ("refuse", "half the limit", "censored", "skip")
REFUSE, SUBSTITUTE, CENSOR, SKIP = LIMIT_TREATMENTS
DECIMAL_MARKS = {"automatic": "", "point": ".", "comma": ","}
# In metres.
FOOT = 0.3048
LENGTH_UNITS = {"metres": 1.0, "feet": FOOT}
