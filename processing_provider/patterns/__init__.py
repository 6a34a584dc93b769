"""Direct sampling in the toolbox."""
