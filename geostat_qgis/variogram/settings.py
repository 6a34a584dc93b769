"""The choices, defaults and limits of variograms that the dialogs show."""

FIT_METHODS = ("likelihood", "weighted least squares", "least squares")
DEFAULT_LAG_COUNT = 15
MOST_LAGS = 1000
LEAST_SMOOTHNESS = 0.2
GREATEST_SMOOTHNESS = 10
