"""The provider as a whole, and the interface that scripts and models rely on."""

import json

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingParameterDefinition,
    QgsSettings,
)
from qgis.PyQt.QtGui import QTextDocumentFragment
from qgis_support import Raster, algorithm, run
from reference import ROOT
from sample_runs import sample_parameters

from tools import parameter_reference

ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
HIDDEN = QgsProcessingAlgorithm.Flag.FlagHideFromToolbox
OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional
RELEASED = json.loads((ROOT / "tests/data/released_interface.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED)
def test_the_released_interface_stands(name):
    """Add new names to the file. Never change or remove one."""
    released = RELEASED[name]
    parameters = algorithm(name).parameterDefinitions()
    types = {parameter.name(): parameter.type() for parameter in parameters}
    enums = {
        parameter.name(): parameter.options()
        for parameter in parameters
        if parameter.type() == "enum"
    }
    required = [each.name() for each in parameters if not each.checkValueIsAcceptable(None)]
    outputs = {output.name() for output in algorithm(name).outputDefinitions()}
    assert types == released["parameters"]
    assert enums == released["enums"]
    assert required == released["required"]
    assert outputs == set(released["outputs"])


@pytest.mark.parametrize("name", RELEASED)
def test_dialogs_are_short_and_explained(name):
    parameters = algorithm(name).parameterDefinitions()
    inputs = [parameter for parameter in parameters if not parameter.isDestination()]
    assert len([parameter for parameter in inputs if not parameter.flags() & ADVANCED]) <= 8
    for parameter in parameters:
        assert parameter.description()
        assert parameter.help().endswith(".")
    assert algorithm(name).shortHelpString()


@pytest.mark.parametrize("name", RELEASED)
def test_a_tooltip_shows_the_whole_help(name):
    """QGIS takes the help for HTML, in which a sign for less than swallows what follows."""
    for parameter in algorithm(name).parameterDefinitions():
        assert parameter.help() in QTextDocumentFragment.fromHtml(parameter.toolTip()).toPlainText()


@pytest.mark.parametrize("name", ["kriging", "automaticmap", "gaussiansimulation", "gcmc"])
def test_the_field_is_not_labelled_optional_but_may_be_left_out(name):
    field = algorithm(name).parameterDefinition("FIELD")
    assert not field.flags() & OPTIONAL
    assert field.clone().checkValueIsAcceptable(None)


@pytest.mark.parametrize("name", sorted(set(RELEASED) - {"directsampling"}))
def test_a_limit_for_the_values_is_on_the_first_screen(name):
    """The threshold of direct sampling is one of mismatches."""
    limits = filter(None, map(algorithm(name).parameterDefinition, ("THRESHOLD", "THRESHOLDS")))
    assert [limit.name() for limit in limits if limit.flags() & ADVANCED] == []


@pytest.mark.parametrize("name", RELEASED)
def test_no_list_of_fields_can_meet_a_raster(name):
    """QGIS crashes if it does."""
    parameters = algorithm(name).parameterDefinitions()
    fields = [parameter for parameter in parameters if parameter.type() == "field"]
    parent_names = [field.parentLayerParameterName() for field in fields]
    parents = {algorithm(name).parameterDefinition(parent).type() for parent in parent_names}
    assert parents <= {"source", "vector"}


def test_every_algorithm_is_pinned_and_in_the_reference():
    listed = QgsApplication.processingRegistry().providerById("geostat").algorithms()
    assert {tool.name() for tool in listed if tool.group() != "Example models"} == set(RELEASED)
    page = parameter_reference.PAGE.read_text("utf-8")
    assert page == parameter_reference.text(), "Run make reference."


def test_unloading_and_loading_again(plugin):
    plugin.unload()
    assert algorithm("kriging") is None
    plugin.initGui()
    assert algorithm("kriging").displayName() == "Kriging"


@pytest.fixture
def hide(plugin, monkeypatch):
    """Unticks families, and has the provider list its tools again as a desktop's would."""
    provider = QgsApplication.processingRegistry().providerById("geostat")
    keys = []

    def untick(*families, is_desktop=True):
        keys.extend(f"Processing/Configuration/GEOSTAT_SHOW_{family}" for family in families)
        for key in keys:
            QgsSettings().setValue(key, "false")
        monkeypatch.setattr(provider, "_is_desktop", is_desktop)
        provider.refreshAlgorithms()
        return [tool for tool in provider.algorithms() if tool.flags() & HIDDEN]

    yield untick
    for key in keys:
        QgsSettings().remove(key)
    provider.refreshAlgorithms()


def test_a_family_is_hidden_with_the_models_that_use_it(hide):
    hidden = {tool.name() for tool in hide("GROUNDWATER")}
    assert hidden >= {"groundwaterflow", "historymatching", "Pumping tests to a forecast"}
    assert not hidden & {"kriging", "Variogram, then kriging"}


def test_every_family_but_the_data_can_be_hidden(hide):
    families = ("AUTOMATIC", "KRIGING", "BOREHOLES", "SIMULATION", "MAGNETICS", "GROUNDWATER")
    hidden = {tool.name() for tool in hide(*families)}
    assert set(RELEASED) - hidden == {"sampledata", "importtable"}


def test_a_hidden_model_of_hidden_tools_still_runs(hide, meuse):
    hide("KRIGING", "MODELS")
    outputs = {"kriging:estimate": "TEMPORARY_OUTPUT"}
    results = run("Variogram, then kriging", points=meuse, field="z", transform=0, **outputs)
    assert np.nanmean(Raster.read(results["kriging:estimate"]).cells) == pytest.approx(6, abs=0.5)


def test_nothing_is_hidden_outside_the_desktop(hide):
    assert hide("KRIGING", is_desktop=False) == []


def test_the_options_for_reading_do_not_bury_the_advanced_ones_of_the_method():
    names = [parameter.name() for parameter in algorithm("kriging").parameterDefinitions()]
    assert names.index("DESPIKE") < names.index("X_FIELD") < names.index("OUTPUT")


@pytest.mark.parametrize("name", ["kriging", "indicatorkriging", "timeseries", "groundwaterflow"])
def test_the_outputs_that_a_dialog_ticks_are_skipped_where_their_input_is_unset(name, samples, out):
    ticked = {
        output.name(): "TEMPORARY_OUTPUT"
        for output in algorithm(name).destinationParameterDefinitions()
        if output.createByDefault() and output.name() != "REPORT"
    }
    results = run(name, **sample_parameters(name, samples, out) | ticked)
    assert "OUTPUT_POINTS" in ticked
    assert "OUTPUT_POINTS" not in results
