"""The variogram workbench: a dock in which a model is tried out, and handed on to kriging."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsProcessingUtils, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QFileDialog, QScrollArea, QTreeWidgetItem

from ...geostat_qgis.kriging.exploration import Trial
from ...geostat_qgis.text import to_number
from ...geostat_qgis.variogram.empirical import Lags
from ...geostat_qgis.variogram.model import Variogram
from ..reports.page import shown
from .background import Background
from .dialogs import open_dialog
from .exploring import Explored, exploring
from .workbench_form import WorkbenchForm

# What the plots call the values after each of the `TRANSFORMS`.
VALUE_LABELS = ("Value", "Logarithm", "Normal score")
# The choice of BELOW_LIMIT by which a value such as "<0.5" counts as half its limit.
HALF_THE_LIMIT = 1


class _UserModel(NamedTuple):
    """A model, with the parameters of the samples for which the user has shaped it."""

    model: Variogram
    parameters: dict[str, Any]


class Workbench(QgsDockWidget):
    """The dock's behaviour. One thread reads and fits the samples, and another tries each model."""

    def __init__(self, iface: Any) -> None:
        super().__init__("Variogram workbench")
        self.setObjectName("GeostatWorkbench")
        self.form = WorkbenchForm()
        # On a screen that is too small it scrolls, and does not push QGIS's window over the edge.
        height = self.form.minimumSizeHint().height() + 4
        self.setWidget(QScrollArea(widgetResizable=True, minimumHeight=height))
        self.widget().setWidget(self.form)

        self.reading = Background(self)
        self.trying = Background(self)
        self.explored: Explored | None = None
        self.trial: Trial | None = None
        self._layer: QgsVectorLayer | None = None
        self._kept: _UserModel | None = None
        """The user's model, while the samples are read again."""
        self._saved: _UserModel | None = None
        self._saved_path = ""

        if isinstance(iface.activeLayer(), QgsVectorLayer):
            self.form.layer.setLayer(iface.activeLayer())
        self._connect_signals()
        self._choose_layer()

    def stop(self, *, wait: bool = True) -> None:
        """Cancel the work of both threads. With `wait`, return once they have ended."""
        self.reading.cancel(wait=wait)
        self.trying.cancel(wait=wait)

    def _connect_signals(self) -> None:
        form = self.form
        form.layer.layerChanged.connect(self._choose_layer)
        form.field.fieldChanged.connect(self._explore)
        form.transform.activated.connect(self._explore)
        form.lag_count.valueChanged.connect(self._explore)
        form.reach.editingFinished.connect(self._take_reach)
        form.by_direction.toggled.connect(self._show_lags)
        QgsProject.instance().layersWillBeRemoved.connect(self._release_layer)

        form.editor.changed.connect(self._try)
        form.editor.refused.connect(self._say)
        form.variogram.dragged.connect(self._try)
        form.surface.dragged.connect(self._try)
        form.scores.itemActivated.connect(self._take_fit)
        for panel in form.sample_panels:
            panel.selected.connect(self._select_features)

        self.reading.done.connect(self._show_explored)
        self.reading.failed.connect(self._say)
        self.reading.progressed.connect(lambda percent: form.progress.setValue(int(percent)))
        self.trying.done.connect(self._show_trial)
        self.trying.failed.connect(self._say)
        self.trying.failed.connect(lambda _: self._show_scores(("", "")))

        form.cancel.clicked.connect(self._cancel)
        form.save.clicked.connect(self._save)
        form.krige.clicked.connect(self._krige)

    def _release_layer(self, removed: list[Any]) -> None:
        """End the work before its layer is deleted. QGIS lists either the layers or their ids."""
        if not self._layer or sip.isdeleted(self._layer):
            return
        if self._layer in removed or self._layer.id() in removed:
            self.stop()

    def _choose_layer(self, *_: object) -> None:
        # The list of layers hears first that one is about to be deleted, and moves on from it.
        self.stop()
        if self._layer and not sip.isdeleted(self._layer):
            self._layer.selectionChanged.disconnect(self._mark_selection)
        self._layer = self.form.layer.currentLayer()
        if self._layer:
            self._layer.selectionChanged.connect(self._mark_selection)
        self._clear_field()
        self._explore()

    def _clear_field(self) -> None:
        self.form.field.blockSignals(True)
        self.form.field.setLayer(self._layer)
        self.form.field.setField("")
        self.form.field.blockSignals(False)

    def _take_reach(self) -> None:
        if self.form.reach.isModified():
            self._explore()

    def _explore(self, *_: object) -> None:
        """Start reading the samples that the inputs name, or say what is missing."""
        form = self.form
        self._forget_samples()
        if not (self._layer and form.field.currentField()):
            self._say("Choose the points, and the field with their values.")
            return

        typed_reach = form.reach.text()
        reach = to_number(typed_reach.strip())
        if typed_reach.strip() and not (reach is not None and reach > 0):
            self._say(f"The lags reach up to '{typed_reach}'. Give a distance above 0, or nothing.")
            return

        parameters = {
            "INPUT": self._layer.id(),
            "FIELD": form.field.currentField(),
            "TRANSFORM": form.transform.currentIndex(),
            "BELOW_LIMIT": HALF_THE_LIMIT,
        }
        lags = Lags(None, form.lag_count.value(), reach)
        self.reading.request(exploring(parameters, lags))
        self._say("Fitting…", is_busy=True)

    def _forget_samples(self) -> None:
        """Stop the work and empty the plots, but keep a model that the user has changed."""
        form = self.form
        self.stop(wait=False)
        if self.explored and form.editor.model != self.explored.automatic_model:
            self._kept = _UserModel(form.editor.model, self.explored.parameters)
        self.explored = None
        self.trial = None

        form.scores.clear()
        form.reach.setModified(False)
        for panel in (form.variogram, form.surface, form.preview, *form.sample_panels):
            panel.blank()

    def _cancel(self) -> None:
        self.stop(wait=False)
        self._say("Cancelled. Choose the field again to go on.")
        self._clear_field()

    def _say(self, text: str, *, is_busy: bool = False) -> None:
        """Show a status, and offer only the controls that are of use with it."""
        form = self.form
        form.status.setText(text)
        form.status.setToolTip(f"<p>{escape(text)}</p>")
        for widget in (form.progress, form.cancel):
            widget.setVisible(is_busy)
        for widget in (form.editor, form.save, form.krige):
            widget.setEnabled(bool(self.explored))

    def _show_explored(self, explored: Explored) -> None:
        form = self.form
        exploration = explored.exploration
        self.explored = explored

        # New lags leave the user's model as it is.
        model = explored.automatic_model
        if self._kept and self._kept.parameters == explored.parameters:
            model = self._kept.model
        self._kept = None
        form.editor.show_model(model)
        form.editor.reach = exploration.reach

        form.scores.addTopLevelItem(QTreeWidgetItem(["Yours"]))
        for name, fit in exploration.fits.items():
            form.scores.addTopLevelItem(QTreeWidgetItem([name, *_scores(fit)]))

        label = VALUE_LABELS[explored.parameters["TRANSFORM"]]
        form.sample_panels.show_samples(exploration, label)
        form.preview.show_samples(exploration)
        self._mark_selection()
        self._show_lags()

    def _show_lags(self, *_: object) -> None:
        if not self.explored:
            return
        form = self.form
        exploration = self.explored.exploration
        unit = self.explored.unit
        form.variogram.show_samples(exploration, unit, by_direction=form.by_direction.isChecked())
        form.surface.show_samples(exploration, unit)
        self._try(form.editor.model)

    def _try(self, model: Variogram, index: int | None = None) -> None:
        """Show a model at once, with the structure of this `index`, and have it validated."""
        if not self.explored:
            return
        self.form.editor.show_model(model, index)
        for panel in (self.form.variogram, self.form.surface):
            panel.show_model(model, self.form.editor.index)
        self.trying.request(self.explored.trying(model))

    def _show_trial(self, trial: Trial) -> None:
        if not self.explored:
            return
        self.trial = trial
        self._show_scores(_scores(trial))
        self.form.preview.show_cells(trial.preview)
        if self.explored.remarks:
            self._say(" ".join(self.explored.remarks))
        else:
            self._say("Drag the squares, or type numbers. A lower RMSE is better.")

    def _show_scores(self, figures: tuple[str, str]) -> None:
        """Fill the first row of the table, which is that of the user's model."""
        for column, text in enumerate(figures, 1):
            self.form.scores.topLevelItem(0).setText(column, text)

    def _take_fit(self, row: QTreeWidgetItem) -> None:
        name = row.text(0)
        if self.explored and name in self.explored.exploration.fits:
            self._try(self.explored.exploration.fits[name].model)

    def _select_features(self, chosen: np.ndarray) -> None:
        if self.explored and self._layer:
            self._layer.selectByIds(self.explored.features_of(chosen))

    def _mark_selection(self, *_: object) -> None:
        if self.explored and self._layer:
            chosen = self.explored.samples_of(self._layer.selectedFeatureIds())
            for panel in self.form.sample_panels:
                panel.mark(chosen)

    def _save(self) -> None:
        folder = QgsProject.instance().homePath()
        path, _ = QFileDialog.getSaveFileName(
            self, "Save the variogram", folder, "Variograms (*.json)"
        )
        if not (path and self.explored):
            return
        if not Path(path).suffix:
            path += ".json"

        model = self.form.editor.model
        try:
            self.explored.stored(model).write(path)
        except OSError as error:
            self._say(f"The file '{path}' cannot be written ({error.strerror}). Choose another.")
            return
        self._saved = _UserModel(model, self.explored.parameters)
        self._saved_path = path
        self._say(f"Saved as '{path}'.")

    def _krige(self) -> None:
        """Open kriging's dialog with the saved file if that holds this model, or with a new one."""
        if not self.explored:
            return
        model = self.form.editor.model
        parameters = self.explored.parameters
        if self._saved == _UserModel(model, parameters):
            path = self._saved_path
        else:
            path = QgsProcessingUtils.generateTempFilename("variogram.json")
            self.explored.stored(model).write(path)
        open_dialog("geostat:kriging", {**parameters, "VARIOGRAM": path})


def _scores(trial: Trial) -> tuple[str, str]:
    """Return the RMSE and the share of points within their interval, as the table shows them."""
    return shown(trial.validation.rmse), shown(trial.validation.coverage(), ".0%")
