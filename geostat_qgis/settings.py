"""The choices, defaults and limits of all methods that the dialogs show."""

TRANSFORMS = ("none", "log", "normal score")
AUTOMATIC_TRANSFORM = "automatic"
TRANSFORM_CHOICES = (*TRANSFORMS, AUTOMATIC_TRANSFORM)
"""The transforms of a tool that can also choose among them by itself."""
MOST_VOLUME_LAYERS = 2000
