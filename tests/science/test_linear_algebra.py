"""The direct calls of BLAS and LAPACK, against numpy."""

import numpy as np
import pytest

from geostat_qgis.running import linear_algebra

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(size=(7, 5))
SQUARE = ROWS.T @ ROWS


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(7, 5, 3), (1, 5, 1), (0, 5, 2), (4, 0, 2)])
def test_a_product_of_any_shape_and_order(shape, precision):
    first = RANDOM.normal(size=shape[1::-1]).astype(precision).T
    second = RANDOM.normal(size=shape[1:]).astype(precision)[::-1]
    product = linear_algebra.matrix_product(first, second)
    assert product.dtype == precision
    np.testing.assert_allclose(product, first @ second, atol=1e-5)


def test_matrices_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="mismatch"):
        linear_algebra.matrix_product(ROWS, ROWS)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_product_with_a_triangle(precision):
    product = linear_algebra.times_triangle(ROWS.copy(), SQUARE.astype(precision))
    np.testing.assert_allclose(product, ROWS @ np.triu(SQUARE), atol=1e-5)


def test_the_inverse_of_a_factor_whitens():
    inverse = linear_algebra.upper_inverse(linear_algebra.upper_factor(SQUARE.copy()))
    np.testing.assert_allclose(inverse.T @ SQUARE @ inverse, np.eye(5), atol=1e-12)


def test_an_indefinite_matrix_has_no_factor():
    assert linear_algebra.upper_factor(-SQUARE) is None
