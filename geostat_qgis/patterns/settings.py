"""The choices, defaults and limits of direct sampling that the dialogs show."""

METHODS = COARSE_TO_FINE, AS_PUBLISHED = ("coarse to fine", "as published")
DISTANCES = ("weighted Euclidean", "weighted absolute")
MOST_NEIGHBORS = 200
# In three dimensions, more neighbours favour the commonest class.
CLASS_NEIGHBORS = 30
DEEP_CLASS_NEIGHBORS = 20
CONTINUOUS_NEIGHBORS = 48
# The second is at most the mean difference of cells side by side, or a smooth image would come out noisy.
CLASS_THRESHOLD = 0.05
CONTINUOUS_THRESHOLD = 0.05
# Unless a share is given, half of the image is scanned, but no more than so many cells.
USUAL_SHARE = 0.5
USUAL_SCAN = 2**16
USUAL_DISTANCE = DISTANCES[1]
USUAL_TOLERANCE = 0.1
