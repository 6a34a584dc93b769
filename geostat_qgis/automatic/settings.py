"""The limits of the automatic map and of the sampling design that the dialogs show."""

MOST_COVARIATES = 50
FEWEST_POINTS = 10
MOST_POINTS = 200_000
MOST_PLANNED = 1000
