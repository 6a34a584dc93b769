"""The choices, defaults and limits of all methods that the dialogs show."""

TRANSFORMS = ("none", "log", "normal score")
MOST_VOLUME_LAYERS = 2000
