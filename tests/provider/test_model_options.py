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


def test_no_required_field_starts_as_the_layers_first(model):
    """That is usually the id. Newer QGIS drops an empty text from the file, so it needs a name."""
    optional = QgsProcessingParameterDefinition.Flag.FlagOptional
    fields = [
        parameter
        for parameter in model.parameterDefinitions()
        if parameter.type() == "field" and not parameter.flags() & optional
    ]
    single = [field for field in fields if not field.allowMultiple()]
    assert [field.name() for field in single if not field.defaultValueForGui()] == []


def test_every_box_has_a_label_and_not_a_bare_name(model):
    labels = [parameter.description() for parameter in model.parameterDefinitions()]
    assert [label for label in labels if not label[0].isupper()] == []


def test_a_layer_stands_before_its_fields(model):
    order = [component.parameterName() for component in model.orderedParameters()]
    for place, name in enumerate(order):
        assert set(model.parameterDefinition(name).dependsOnOtherParameters()) <= set(order[:place])
