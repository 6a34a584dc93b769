"""The choices, defaults and limits of simulations that the dialogs show."""

DEFAULT_REALIZATIONS = 30
MOST_REALIZATIONS = 5000
DEFAULT_QUANTILES = (0.05, 0.5, 0.95)

# The ends of an interval take more realizations than a mean does.
TOTALS_REALIZATIONS = 200
DEFAULT_CONFIDENCE = 0.9

GAUSSIAN_METHODS = ("automatic", "FFT", "sequential")
GAUSSIAN_NEIGHBORS = 32
INDICATOR_NEIGHBORS = 16
MOST_SEQUENTIAL_NEIGHBORS = 100

BALANCED = "balanced GCMC"
PUBLISHED = "GCMC as published"
COUPLED = "coupled Markov chain"
GCMC_METHODS = (BALANCED, PUBLISHED, COUPLED)
# The default search ends at this many times the longest mean length, where a class says next to
# nothing.
DEFAULT_REACH = 3

LIKELIHOOD = "pair likelihood"
TRAINING_MAP = "inverse-distance training map"
COUNTING = "counting along lines"
TRANSITION_METHODS = (LIKELIHOOD, TRAINING_MAP, COUNTING)
