"""The parts of geostat:zonetotals: its zones, its two sources, its layers and its report."""
