"""A table's fields as arrays, with the codes, limits, remarks and units that qualify them."""
