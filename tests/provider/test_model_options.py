"""The example models' dialogs have the parameters that the refusals of tables name."""

import pytest
from qgis.core import QgsProcessingModelAlgorithm, QgsProcessingParameterDefinition

from tools.model_options import MODELS, missing_options


@pytest.fixture(params=sorted(MODELS.iterdir()), ids=lambda path: path.stem)
def model(request):
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(request.param))
    return model


def test_no_option_is_missing(model):
    """If one is, run tools.model_options."""
    assert [(step, option.name()) for step, option in missing_options(model)] == []


def test_the_codes_are_an_advanced_input(model):
    flags = model.parameterDefinition("NODATA").flags()
    assert flags & QgsProcessingParameterDefinition.Flag.FlagAdvanced
