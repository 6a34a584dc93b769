"""What a new user does in the desktop. QGIS runs this, and test_desktop.py reads what it saw."""

import gc
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import processing
import qgis.utils
from processing.core.ProcessingConfig import ProcessingConfig
from processing.core.ProcessingResults import resultsList
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.tools import dataobjects
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsLayerTreeGroup,
    QgsLayerTreeNode,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsModelDesignerDialog, QgsProcessingToolboxTreeView
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDockWidget,
    QFileDialog,
    QLineEdit,
    QMenu,
    QTextEdit,
    QToolButton,
)

from tools import desktop_user as user
from tools.desktop_user import HOME, LEFT

PROJECT = QgsProject.instance()
SETTING = "GEOSTAT_DASK_SCHEDULER"
IFACE = qgis.utils.iface
REGISTRY = QgsApplication.processingRegistry()
TASKS = QgsApplication.taskManager()
# These examples are slow, and the tests of the models and of the manual run the same jobs.
OPENED_ONLY = (
    "A farm, from samples to zones",
    "A site, from the laboratory's table to hectares by parcel",
    "kriging3d",
)


def toolbox():
    provider = REGISTRY.providerById("geostat")
    return sorted(algorithm.id() for algorithm in provider.algorithms()) if provider else []


def widgets():
    window = IFACE.mainWindow()
    names = [dock.objectName() for dock in window.findChildren(QDockWidget)]
    names += [menu.title() for menu in window.findChildren(QMenu)]
    names += [button.toolTip() for button in window.findChildren(QToolButton)]
    return sorted(name for name in names if "Geostat" in name)


def tree(node):
    """Groups as their name and children, and layers as their name, renderer and visibility."""
    entries = []
    for child in node.children():
        if isinstance(child, QgsLayerTreeGroup):
            entries.append([child.name(), tree(child)])
        else:
            layer = child.layer()
            look = layer.renderer().type() if layer.isSpatial() else "table"
            entries.append([child.name(), look, child.isVisible()])
    return entries


def legend_of(layer):
    node = PROJECT.layerTreeRoot().findLayer(layer)
    legend = IFACE.layerTreeView().layerTreeModel().layerLegendNodes(node)
    return [(entry.data(Qt.ItemDataRole.DisplayRole) or "").strip() for entry in legend]


def run(name, parameters, meanwhile=id):
    dialog = processing.createAlgorithmDialog(name, parameters)
    dialog.show()
    return {"log": user.press_run(dialog, meanwhile), "tree": tree(PROJECT.layerTreeRoot())}


def open_all_dialogs():
    opened = []
    for name in toolbox():
        dialog = processing.createAlgorithmDialog(name)
        opened.append(dialog.algorithm().id())
        dialog.close()
    return opened


def keep_only(layer):
    for group in PROJECT.layerTreeRoot().findGroups():
        PROJECT.layerTreeRoot().removeChildNode(group)
    others = [layer_id for layer_id in PROJECT.mapLayers() if layer_id != layer.id()]
    PROJECT.removeMapLayers(others)


def open_manual():
    """Return the files that the menu opens: as installed, and with no web page, as in a clone."""
    with mock.patch("geostat.processing_provider.desktop.menu.QDesktopServices") as services:
        user.choose("Manual")
        [url] = services.openUrl.call_args.args
        Path(url.toLocalFile()).unlink()
        user.choose("Manual")
    files = [Path(call.args[0].toLocalFile()) for call in services.openUrl.call_args_list]
    return [file.name for file in files]


def try_examples(seen):
    seen["examples"] = {}
    seen["menu"] = [action.text() for action in user.menu().menu.actions() if action.text()]
    for example in reversed(user.examples().actions()):
        PROJECT.clear()
        user.choose(example.text(), user.examples())
        dialog = user.open_dialog()
        name = dialog.algorithm().name()
        user.photograph(f"{name} dialog")
        if name in OPENED_ONLY:
            filled = dialog.createProcessingParameters()
            context = dataobjects.createContext()
            seen["examples"][name] = dialog.algorithm().checkParameterValues(filled, context)
            dialog.close()
            continue
        seen["examples"][name] = {
            "log": user.press_run(dialog),
            "tree": tree(PROJECT.layerTreeRoot()),
            "active": IFACE.activeLayer().name(),
        }
        if name == "gcmc":
            step_through(seen)
        user.photograph(name)
    seen["report"] = resultsList.getResults()[-1].name


def hide_a_family():
    """Return the entries of the toolbox and of the menus, without Magnetics and then with it."""
    menu = user.menu().menu
    submenus = {entry.text(): entry.menu() for entry in menu.actions()}
    tree_view = IFACE.mainWindow().findChild(QgsProcessingToolboxTreeView)
    states = []
    for _ in range(2):
        menu.aboutToShow.emit()
        user.choose("Magnetics", submenus["Families to show"])
        menu.aboutToShow.emit()
        rows = tree_view.model()
        indices = [rows.index(row, 0) for row in range(rows.rowCount())]
        [top] = [index for index in indices if index.data() == "Geostat"]
        groups = [rows.index(row, 0, top).data() for row in range(rows.rowCount(top))]
        entries = [*submenus["Tools"].actions(), *submenus["Try an example"].actions()]
        states.append(groups + [entry.text() for entry in entries if entry.isVisible()])
    return states


def step_through(seen):
    [stack] = PROJECT.mapLayersByName("Realizations of soil")
    IFACE.setActiveLayer(stack)
    user.choose("Step through")
    dock = user.menu().docks["slider"]
    QTest.keyClick(dock.slider, Qt.Key.Key_Right)
    seen["slider"] = (
        stack.renderer().usesBands(),
        dock.label.text(),
        PROJECT.layerTreeRoot().findLayer(stack).isVisible(),
    )


def step_to_another_field(seen, samples):
    fields = {"MORE_FIELDS": ["elev"], "FIELD_THRESHOLDS": "500, 8"}
    run("geostat:kriging", samples | fields | {"OUTPUT_CONTOURS": "TEMPORARY_OUTPUT"})
    IFACE.setActiveLayer(PROJECT.mapLayersByName("Estimate of zinc")[0])
    user.menu().docks["slider"].slider.setValue(2)
    [lines] = PROJECT.mapLayersByName("Contours")
    seen["other field"] = (
        IFACE.activeLayer().name(),
        [rule.label() for rule in lines.renderer().rootRule().children() if rule.active()],
    )


def play_dates(seen):
    """Play three dates once round in the slider, and then where QGIS can in its controller."""
    PROJECT.clear()
    stack = QgsRasterLayer(str(Path(__file__).with_name("data") / "times_version_1.tif"))
    IFACE.setActiveLayer(PROJECT.addMapLayer(stack))
    user.choose("Step through")
    dock = user.menu().docks["slider"]
    bands = seen["played"] = []
    stack.rendererChanged.connect(lambda: bands.extend(stack.renderer().usesBands()))
    dock.play.click()
    user.wait_for(lambda: len(bands) >= 4)
    dock.play.click()

    if dock.to_controller.isVisible():
        dock.to_controller.click()
        controller = IFACE.mapCanvas().temporalController()
        controller.skipToEnd()
        seen["controller"] = [controller.totalFrameCount(), dock.label.text()]
        dock.slider.setValue(1)
        seen["controller"].append(IFACE.mapCanvas().mapSettings().isTemporal())


def use_workbench(seen):
    bench = user.open_workbench("zinc", 1)
    steps = seen.setdefault("workbench", {})
    form = bench.form
    layer = IFACE.activeLayer()

    def note(step):
        user.settle(bench)
        model = bench.trial.model
        rows = map(form.scores.topLevelItem, range(form.scores.topLevelItemCount()))
        shapes = [
            [structure.partial_sill, structure.range, structure.shortest_range, structure.azimuth]
            for structure in model.structures
        ]
        steps[step] = {
            "nugget": model.nugget,
            "shapes": shapes,
            "errors": [row.text(1) for row in rows],
            "status": form.status.text(),
        }

    def type_into(box, text):
        box.selectAll()
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)

    note("automatic")
    for _ in steps["automatic"]["shapes"][1:]:
        QTest.mouseClick(form.editor.drop, LEFT)
        note("removed")
    user.drag(form.variogram, form.variogram.handles[1], (600, 0.5))
    note("dragged")
    QTest.keyClick(form.variogram, Qt.Key.Key_Right)
    note("nudged")
    user.drag(form.surface, form.surface.handles[0], (800, 800))
    note("turned")
    type_into(form.editor.numbers["nugget"], "0,07")
    note("typed")
    type_into(form.editor.numbers["range"], "-5")
    note("refused")
    QTest.mouseClick(form.editor.add, LEFT)
    note("added")
    type_into(form.reach, "1200")
    note("new lags")
    user.photograph("workbench")
    steps["size"] = [IFACE.mainWindow().width(), IFACE.mainWindow().height()]
    steps["scrolls"] = form.size() != bench.widget().viewport().size()

    form.tabs.setCurrentIndex(1)
    user.pause(0.3)
    user.drag(form.sample_panels.histogram, (6.9, 1), (7.6, 5))
    steps["selected"] = [feature["zinc"] for feature in layer.selectedFeatures()]
    user.photograph("workbench distribution")
    form.tabs.setCurrentIndex(2)
    user.photograph("workbench trend")

    def answer():
        [dialog] = [
            widget
            for widget in QgsApplication.topLevelWidgets()
            if isinstance(widget, QFileDialog) and widget.isVisible()
        ]
        type_into(dialog.findChild(QLineEdit, "fileNameEdit"), str(HOME / "mine.json"))

    QgsApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    QTimer.singleShot(500, answer)
    QTest.mouseClick(form.save, LEFT)
    QTest.mouseClick(form.krige, LEFT)
    steps["kriged"] = user.press_run(user.open_dialog())
    form.field.setField("lead")
    QTest.mouseClick(form.cancel, LEFT)
    user.settle(bench)
    steps["cancelled"] = form.status.text(), bench.explored is None
    form.field.setField("copper")
    PROJECT.clear()
    user.settle(bench)


def run_a_batch(seen, points):
    dialog = BatchAlgorithmDialog(REGISTRY.createAlgorithmById("geostat:kriging"))
    panel = dialog.mainWidget()
    panel.addRow()
    context = QgsProcessingContext()
    context.setProject(PROJECT)
    for row, field in enumerate(("zinc", "")):
        for name, value in (("INPUT", points.id()), ("FIELD", field), ("PIXEL_SIZE", 200)):
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, context)
        output_column = panel.parameter_to_column["OUTPUT"]
        panel.tblParameters.cellWidget(row + 1, output_column).setValue(str(HOME / f"row{row}.tif"))
    dialog.runAlgorithm()
    log = dialog.findChild(QTextEdit, "txtLog")
    user.wait_for(lambda: "Batch execution completed" in log.toPlainText())
    user.pause(1)
    seen["batch"] = log.toPlainText(), TASKS.countActiveTasks()
    dialog.close()


def use_the_tree(points, zinc):
    """Load the results of three runs, and slide from one field to another."""
    seen = {}
    temporary = dict.fromkeys(("OUTPUT_CV", "OUTPUT", "OUTPUT_STDDEV"), "TEMPORARY_OUTPUT")

    def count_tasks(log):
        seen["tasks"] = TASKS.countActiveTasks()

    seen["run"] = run("geostat:kriging", zinc | temporary, count_tasks)
    seen["active"] = IFACE.activeLayer().name()
    [estimate] = PROJECT.mapLayersByName("Estimate of zinc")
    seen["legend"] = legend_of(estimate)
    PROJECT.layerTreeRoot().addGroup("Kriging: zinc (2)")
    seen["second run"] = run("geostat:kriging", zinc)
    keep_only(points)
    step_to_another_field(seen, zinc)
    keep_only(points)
    return seen


def edit_a_model():
    [entries] = [
        action.menu() for action in user.menu().menu.actions() if "Edit an example" in action.text()
    ]
    entries.actions()[0].trigger()
    gc.collect()
    [designer] = [
        widget
        for widget in QgsApplication.topLevelWidgets()
        if isinstance(widget, QgsModelDesignerDialog) and widget.isVisible()
    ]
    designer.hide()
    return len(designer.model().childAlgorithms()), designer.model().sourceFilePath()


@contextmanager
def like_qgis_4():
    """Give QGIS 3 the ways of its successor.

    A node of the layer tree has a length, and so is false without children. From 4.4 on, QGIS
    activates a result after the post-processors have run, and the designer has no Python subclass.
    """
    if Qgis.QGIS_VERSION_INT >= 40000:
        yield
        return

    from processing.gui.Postprocessing import handleAlgorithmResults
    from processing.modeler.ModelerDialog import ModelerDialog

    def load_and_activate(*arguments):
        has_loaded = handleAlgorithmResults(*arguments)
        IFACE.setActiveLayer(PROJECT.layerTreeRoot().findLayers()[-1].layer())
        return has_loaded

    with (
        mock.patch.object(QgsLayerTreeNode, "__len__", lambda n: len(n.children()), create=True),
        mock.patch("processing.gui.AlgorithmDialog.handleAlgorithmResults", load_and_activate),
        mock.patch("qgis.gui.QgsModelDesignerDialog", ModelerDialog),
        mock.patch.dict(sys.modules["processing.modeler.ModelerDialog"].__dict__) as module,
    ):
        del module["ModelerDialog"]
        yield


def session(seen):
    seen["installed"] = toolbox(), SETTING in ProcessingConfig.settings, widgets()
    seen["dialogs"] = open_all_dialogs()
    models = [
        algorithm
        for algorithm in map(REGISTRY.algorithmById, toolbox())
        if isinstance(algorithm, QgsProcessingModelAlgorithm)
    ]
    seen["invalid"] = [fault for model in models for fault in model.validate()[1]]
    help_url = QUrl(REGISTRY.algorithmById("geostat:kriging").helpUrl())
    seen["help"] = Path(help_url.toLocalFile()).read_text("utf-8")
    seen["manual"] = open_manual()
    seen["hidden and shown"] = hide_a_family()
    try_examples(seen)
    saved = QgsVectorLayer(IFACE.activeLayer().source())
    use_workbench(seen)

    points = QgsVectorLayer("Point?crs=EPSG:28992", "scratch", "memory")
    points.dataProvider().addAttributes(saved.fields().toList())
    points.updateFields()
    points.dataProvider().addFeatures(list(saved.getFeatures()))
    PROJECT.addMapLayer(points)
    dialogs = [
        processing.createAlgorithmDialog(f"geostat:{name}") for name in ("kriging", "layerkriging")
    ]
    seen["preselected"] = [
        box.currentText()
        for dialog in dialogs
        for box in dialog.findChildren(QComboBox)
        if box.findText("zinc") >= 0
    ]
    # A dialog that outlives its provider crashes QGIS 3.44 when its layer is removed.
    for dialog in dialogs:
        dialog.close()
    points.selectByIds(list(range(1, 101)))
    zinc = {
        "INPUT": QgsProcessingFeatureSourceDefinition(points.id(), True),
        "FIELD": "zinc",
        "MODEL": 2,
        "PIXEL_SIZE": 100,
    }
    seen["this QGIS"] = use_the_tree(points, zinc) | {"designer": edit_a_model()}
    with like_qgis_4():
        seen["like QGIS 4"] = use_the_tree(points, zinc) | {"designer": edit_a_model()}
    for field in ("zinc", "elev"):
        onto_same_file = zinc | {"FIELD": field, "OUTPUT": str(HOME / "same.tif")}
        seen["same file"] = run("geostat:kriging", onto_same_file)
        [layer] = [loaded for loaded in PROJECT.mapLayers().values() if "same" in loaded.source()]
        seen[f"highest {field}"] = (
            layer.dataProvider().bandStatistics(1).maximumValue,
            layer.renderer().classificationMax(),
        )
    IFACE.setActiveLayer(layer)
    seen["dialogs on a raster"] = open_all_dialogs()
    keep_only(points)

    def cancel(log):
        user.wait_for(lambda: "Grid:" in log.toPlainText())
        user.open_dialog().cancelButton().click()

    long_run = zinc | {"PIXEL_SIZE": 0.5, "OUTPUT": str(HOME / "z.tif")}
    seen["cancel"] = run("geostat:kriging", long_run, cancel)
    run_a_batch(seen, points)
    keep_only(points)

    qgis.utils.unloadPlugin("geostat")
    gc.collect()
    user.pause(0.2)
    seen["unloaded"] = toolbox(), SETTING in ProcessingConfig.settings, widgets()
    seen["left loaded"] = [
        name
        for name, module in sys.modules.items()
        if name.startswith("geostat.") and not hasattr(module, "__path__")
    ]
    qgis.utils.loadPlugin("geostat")
    qgis.utils.startPlugin("geostat")
    seen["reloaded"] = toolbox(), SETTING in ProcessingConfig.settings, widgets()
    run("geostat:Kriging to contours", {"points": points.id(), "field": "zinc"})
    seen["model"] = [loaded.renderer().type() for loaded in PROJECT.mapLayers().values()]
    play_dates(seen)
