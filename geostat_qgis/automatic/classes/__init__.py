"""The automatic map of classes."""
