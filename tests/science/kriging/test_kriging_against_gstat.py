import math

import numpy as np
import pytest
from reference import GSTAT, LOG_ZINC, MEUSE, POINTS, SPHERICAL, TARGETS

from geostat_qgis import Search, Structure, Variogram, fit_kriging


def model(*structures):
    return {"variogram": Variogram(0.05, structures)}


CASES = {
    "ordinary": {},
    "simple": {"method": "simple", "mean": 5.9},
    "universal": {"method": "universal linear"},
    "quadratic": {"method": "universal quadratic"},
    "drift": {"drift": MEUSE["dist"]},
    "local": {"search": Search(16)},
    "local_drift": {"drift": MEUSE["dist"], "search": Search(24)},
    "radius": {"search": Search(0, radius=200)},
    "block": {},
    "gaussian": model(Structure("gaussian", 0.59, 900)),
    "linear": model(Structure("linear", 0.59, 900)),
    "matern": model(Structure("matern", 0.59, 900, smoothness=1)),
    "nested": model(Structure("exponential", 0.3, 1500, 600, 40), Structure("spherical", 0.2, 300)),
    "zonal": model(*SPHERICAL.structures, Structure("spherical", 0.2, math.inf, 700, 40)),
}


@pytest.mark.parametrize("name", CASES)
def test_estimates_and_variances(name):
    kriging = fit_kriging(POINTS, LOG_ZINC, **{"variogram": SPHERICAL, **CASES[name]})
    estimate, stddev = kriging.predict(
        TARGETS,
        drift=GSTAT["dist"] if "drift" in name else None,
        block=(40, 60) if name == "block" else None,
    )
    np.testing.assert_allclose(estimate, GSTAT[name], atol=1e-6)
    np.testing.assert_allclose(stddev**2, GSTAT[name + "_variance"], atol=1e-6)


def test_leave_one_out_error():
    validation = fit_kriging(POINTS, LOG_ZINC, variogram=SPHERICAL).cross_validate()
    assert validation.rmse == pytest.approx(0.3919771, abs=1e-7)
