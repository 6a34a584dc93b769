"""The sample data in the toolbox."""
