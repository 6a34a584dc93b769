"""Krige with gstlearn: `TABLE OUTPUT SIDE CELLS`.

It fits its own model to the empirical variogram, and takes 20 neighbours, as SAGA does here. The
output has the estimates as doubles, row by row from the north.
"""

import math
import sys

import gstlearn as gl
import numpy as np

NEIGHBORS = 20
LAGS = 20
# The pairs of no more points than this give the empirical variogram.
MOST_PAIRED = 5000

table, output = sys.argv[1:3]
side = float(sys.argv[3])
cells = int(sys.argv[4])


def database(rows: np.ndarray) -> gl.Db:
    """Return rows of x, y and z as gstlearn's points."""
    points = gl.Db.create()
    for name, column in zip("xyz", rows.T):
        points[name] = np.ascontiguousarray(column)
    points.setLocators(["x", "y"], gl.ELoc.X)
    points.setLocator("z", gl.ELoc.Z)
    return points


samples = np.loadtxt(table, delimiter=",", skiprows=1)
lags = gl.VarioParam.createOmniDirection(LAGS, side / 3 / LAGS)
paired = samples[:: math.ceil(len(samples) / MOST_PAIRED)]
empirical = gl.Vario.computeFromDb(lags, database(paired))
model = gl.Model()
model.fit(empirical, [gl.ECov.NUGGET, gl.ECov.EXPONENTIAL, gl.ECov.SPHERICAL])
model.setDriftIRF(0)

size = side / cells
grid = gl.DbGrid.create([cells, cells], [size, size], [size / 2, size / 2])
neighbors = gl.NeighMoving.create(nmaxi=NEIGHBORS)
neighbors.setBallSearch(True)
gl.kriging(database(samples), grid, model, neighbors)
grid["Kriging.z.estim"].reshape(cells, cells)[::-1].tofile(output)
