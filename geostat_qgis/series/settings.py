"""The choices and limits of time series that the dialog shows too."""

MOST_STATIONS = 2000
MOST_TIMES = 20_000
# The table of stations by times has at most so many cells, gaps included.
MOST_READINGS = 5_000_000
PERIODS = ("time as given", "hour", "day", "week", "month", "year")
