"""The main field against the figures of the package ppigrf, and a base station's record."""

import csv

import numpy as np
import pytest
from reference import ROOT

from geostat_qgis.errors import InputError
from geostat_qgis.magnetics.main_field import daily_variation, main_field, to_year

TABLE = (ROOT / "tests/data/igrf_by_ppigrf_2_2.csv").read_text("utf-8")
ROWS = list(csv.DictReader(TABLE.splitlines()))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["date"])
def test_the_field_is_ppigrfs(row):
    date, longitude, latitude, height, *expected = row.values()
    field = main_field(np.array([[longitude, latitude]], float), float(height), to_year(date))
    np.testing.assert_allclose(np.ravel(field), np.array(expected, float), atol=0.3)


def test_the_poles_have_a_field():
    at = main_field(np.array([[0, 90], [0, -90]]), 0, 2020).intensity
    near = main_field(np.array([[0, 89.9999], [0, -89.9999]]), 0, 2020).intensity
    np.testing.assert_allclose(at, near, atol=0.5)


@pytest.mark.parametrize("text", ["1899", "2030-01-02", "03/04/2020", "2023-02-30", "soon"])
def test_an_unfit_date_is_refused(text):
    with pytest.raises(InputError, match="is no date"):
        to_year(text)


@pytest.mark.parametrize("text", ["31.03.2024", "3/31/2024", "31 March 2024", "2024-03-31 noon"])
def test_the_date_may_have_any_clear_form(text):
    assert to_year(text) == 2024 + 90 / 366


def test_a_base_record_loses_its_spikes_and_is_not_bridged_over_night():
    times = np.append(np.arange(100.0), np.arange(1000.0, 1101))
    values = 48_000 + np.arange(201.0) + 900 * (times == 50)
    variation = daily_variation(np.array([-5, 20.5, 50, 500, 1000]), times, values)
    np.testing.assert_allclose(variation, [np.nan, -79.5, -50, np.nan, 0], atol=1.5)
