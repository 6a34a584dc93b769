"""Where a table's rows lie, and whether its other columns agree."""
