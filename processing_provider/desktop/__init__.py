"""What only the desktop needs. qgis_process imports none of it."""
