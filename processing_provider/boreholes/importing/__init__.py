"""What the imports of boreholes and LAS files read: tables, collars, surveys and units."""
