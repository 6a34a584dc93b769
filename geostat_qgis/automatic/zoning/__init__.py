"""Management zones: a few compact classes of ground that are alike in several maps."""
