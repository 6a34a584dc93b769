"""Complete records: the gaps filled, and the false readings and shifts flagged."""
