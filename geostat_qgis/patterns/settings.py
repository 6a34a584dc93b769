"""The choices, defaults and limits of direct sampling that the dialogs show."""

COARSE_TO_FINE = "coarse to fine"
AS_PUBLISHED = "as published"
METHODS = (COARSE_TO_FINE, AS_PUBLISHED)

EUCLIDEAN = "weighted Euclidean"
ABSOLUTE = "weighted absolute"
DISTANCES = (EUCLIDEAN, ABSOLUTE)
USUAL_DISTANCE = ABSOLUTE
MOST_DISTANCE_POWER = 10

MOST_NEIGHBORS = 200
CLASS_NEIGHBORS = 30
# In three dimensions, more neighbours favour the commonest class.
DEEP_CLASS_NEIGHBORS = 20
CONTINUOUS_NEIGHBORS = 48

CLASS_THRESHOLD = 0.05
# This is lowered to the mean difference of cells side by side, or a smooth image would come out
# noisy.
CONTINUOUS_THRESHOLD = 0.05

# Unless a share is given, half of the image is scanned, but no more than so many cells.
USUAL_SHARE = 0.5
USUAL_SCAN = 2**16

# How much auxiliary values may differ, as a share of their range.
USUAL_TOLERANCE = 0.1
