"""The limits of the automatic map, the sampling design and the zones that the dialogs show."""

MOST_COVARIATES = 50
FEWEST_POINTS = 10
MOST_POINTS = 200_000
MOST_PLANNED = 1000
MOST_ZONES = 12
MOST_CHOSEN_ZONES = 6
MOST_ZONED_MAPS = 50
