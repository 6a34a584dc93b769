"""The limits of the automatic map and of the sampling design that the dialogs show."""

MOST_COVARIATES = 50
FEWEST_POINTS, MOST_POINTS = 10, 200_000
DEFAULT_LEVELS, MOST_LEVELS = (0.025, 0.975), 100
MOST_PLANNED = 1000
