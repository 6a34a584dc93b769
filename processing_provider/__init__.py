"""The QGIS side: parameters, layers and reports. It holds no mathematics."""
