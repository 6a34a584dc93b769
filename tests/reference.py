"""Plain, slow versions of the methods, from the textbook equations, and data that tests share."""

from pathlib import Path

import numpy as np

from geostat_qgis import Structure, Variogram
from geostat_qgis.kriging.variable import Variable
from geostat_qgis.values.samples import Places, Samples

ROOT = Path(__file__).resolve().parent.parent


def read_table(path):
    return np.genfromtxt(ROOT / path, delimiter=",", names=True)


MEUSE = read_table("processing_provider/samples/meuse.csv")
POINTS = np.column_stack([MEUSE["x"], MEUSE["y"]])
LOG_ZINC = np.log(MEUSE["zinc"])
SPHERICAL = Variogram(0.05, [Structure("spherical", 0.59, 900)])
GSTAT = read_table("tests/data/gstat_kriging.csv")
TARGETS = np.column_stack([GSTAT["x"], GSTAT["y"]])
JURA = read_table("processing_provider/samples/jura.csv")
JURA_POINTS = np.column_stack([JURA["x"], JURA["y"]])
JURA_MODEL_FILE = ROOT / "tests/data/coregionalization_version_1.json"
GSTAT_JURA = read_table("tests/data/gstat_cokriging.csv")
JURA_TARGETS = np.column_stack([GSTAT_JURA["x"], GSTAT_JURA["y"]])


def variable(points, values, transform="none", mean=None):
    return Variable.of(Samples.of(Places.of(points), values), transform, mean)


def lattice(east, north):
    return np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 2).astype(float)


def semivariances(variogram, first, second):
    east, north = np.moveaxis(first[:, None] - second[None], 2, 0)
    return variogram.semivariance(np.hypot(east, north), np.degrees(np.arctan2(east, north)))


def simulate(variogram, points, random):
    covariance = variogram.sill - semivariances(variogram, points, points)
    factor = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(points)))
    return factor @ random.normal(size=len(points))


def neighbors(points, target, search):
    """Walk outwards from the target, taking each point that the limits allow."""
    angle = np.radians(search.azimuth or 0)
    east, north = (points - target).T
    along = east * np.sin(angle) + north * np.cos(angle)
    across = east * np.cos(angle) - north * np.sin(angle)
    stretch = search.radius / search.minor_radius if search.minor_radius else 1
    squared = along**2 + (across * stretch) ** 2
    radius = search.radius or np.inf
    most_taken = search.neighbors or np.inf
    most_per_quadrant = search.per_quadrant or np.inf

    taken = []
    quadrants = []
    for index in np.lexsort((points[:, 1], points[:, 0], squared)):
        quadrant = (along[index] < 0, across[index] < 0)
        if squared[index] > radius**2 or len(taken) == most_taken:
            break
        if quadrants.count(quadrant) < most_per_quadrant:
            taken.append(index)
            quadrants.append(quadrant)
    return np.array(taken, int)


def solve(variogram, points, target, degree=0):
    """The weights, multipliers and variance of one bordered system in semivariances."""
    east, north = (np.vstack([points, target]) - target).T
    monomials = np.column_stack([east**0, east, north, east**2, east * north, north**2])
    term_count = (1, 3, 6)[degree]
    terms = monomials[:, :term_count]
    among = semivariances(variogram, points, points)
    matrix = np.block([[among, terms[:-1]], [terms[:-1].T, np.zeros((term_count, term_count))]])
    right = np.append(semivariances(variogram, points, target[None]), terms[-1])
    solution = np.linalg.solve(matrix, right)
    return solution[: len(points)], -solution[len(points) :], solution @ right


def krige(variogram, points, values, targets, search, degree=0):
    """The estimates and variances, one system for each target."""
    results = np.full((2, len(targets)), np.nan)
    for index, target in enumerate(targets):
        near = neighbors(points, target, search)
        if len(near):
            weights, _, variance = solve(variogram, points[near], target, degree)
            results[:, index] = weights @ values[near], variance
    return results


def cross_covariances(model, first, first_variables, second, second_variables):
    """Of a coregionalization, summed structure by structure."""
    units = [Variogram(1), *(Variogram(0, [shape]) for shape in model.shapes)]
    pairs = np.ix_(first_variables, second_variables)
    return sum(
        sills[pairs] * (1 - semivariances(unit, first, second))
        for sills, unit in zip(model.sills, units)
    )


def cosolve(model, points, variables, target):
    """The weights, multipliers and variance of one bordered system of ordinary cokriging."""
    present = np.unique(variables)
    members = 1.0 * (variables[:, None] == present)
    among = cross_covariances(model, points, variables, points, variables)
    matrix = np.block([[among, members], [members.T, np.zeros((len(present),) * 2)]])
    right = np.append(cross_covariances(model, points, variables, target[None], [0]), present == 0)
    solution = np.linalg.solve(matrix, right)
    variance = model.sills[:, 0, 0].sum() - solution @ right
    return solution[: len(points)], solution[len(points) :], variance


def cosimulate(model, points, random, draws=1):
    """Each variable at its own points, as one array (points, draws) a variable."""
    variables = np.repeat(np.arange(len(points)), [len(places) for places in points])
    stacked = np.vstack(points)
    covariance = cross_covariances(model, stacked, variables, stacked, variables)
    factor = np.linalg.cholesky(covariance + 1e-10 * np.eye(len(stacked)))
    values = factor @ random.normal(size=(len(stacked), draws))
    return [values[variables == number] for number in range(len(points))]
