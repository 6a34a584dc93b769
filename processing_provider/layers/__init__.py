"""The only code that reads or writes points and rasters."""
