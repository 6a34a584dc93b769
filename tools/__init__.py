"""Scripts behind the Makefile. Run them from the root, as `python3 -m tools.NAME`."""
