"""The sample data and the import of tables in the toolbox."""
