"""The choices, defaults and limits of simulations that the dialogs show."""

MOST_REALIZATIONS = 5000
MOST_SEQUENTIAL_NEIGHBORS = 100
GAUSSIAN_METHODS = ("automatic", "FFT", "sequential")
GAUSSIAN_NEIGHBORS = 32
INDICATOR_NEIGHBORS = 16
BALANCED, PUBLISHED, COUPLED = GCMC_METHODS = (
    "balanced GCMC",
    "GCMC as published",
    "coupled Markov chain",
)
# The default search ends at this many times the longest mean length, where a class says next to nothing.
DEFAULT_REACH = 3
LIKELIHOOD, TRAINING_MAP, COUNTING = TRANSITION_METHODS = (
    "pair likelihood",
    "inverse-distance training map",
    "counting along lines",
)
DEFAULT_QUANTILES = (0.05, 0.5, 0.95)
