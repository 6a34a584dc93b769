"""The choices, defaults and limits of variograms that the dialogs show."""

FAMILIES = ("spherical", "exponential", "gaussian", "matern", "linear")
MODELS = ("automatic", *FAMILIES, "pure nugget")
FIT_METHODS = ("likelihood", "weighted least squares", "least squares")
MOST_LAGS = 1000
