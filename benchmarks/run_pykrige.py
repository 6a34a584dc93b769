"""Krige with PyKrige, with the arguments and the output of run_gstat.R.

PyKrige's fastest way is its C backend for neighbours, and its vectorised one for all points.
"""

import sys

import numpy as np
from pykrige.ok import OrdinaryKriging

table, output = sys.argv[1:3]
side, cells, neighbors, nugget, partial_sill, practical_range = map(float, sys.argv[3:])

x, y, values = np.loadtxt(table, delimiter=",", skiprows=1).T
model = {"nugget": nugget, "psill": partial_sill, "range": practical_range}
kriging = OrdinaryKriging(x, y, values, "exponential", model)

centres = (np.arange(cells) + 0.5) * side / cells
options: dict[str, object] = {"backend": "vectorized"}
if neighbors:
    options = {"backend": "C", "n_closest_points": int(neighbors)}
np.array(kriging.execute("grid", centres, centres[::-1], **options)).tofile(output)
