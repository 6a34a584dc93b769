"""The variogram workbench: a dock in which a model is tried on the samples, and handed on to kriging."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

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
from .examples import open_dialog
from .exploring import Explored, exploring
from .panels import show_data
from .workbench_form import WorkbenchForm


class Workbench(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__("Variogram workbench")
        self.setObjectName("GeostatWorkbench")
        self.form = form = WorkbenchForm()
        # On a screen that is too small it scrolls, and does not push QGIS's window over the edge.
        self.setWidget(
            QScrollArea(widgetResizable=True, minimumHeight=form.minimumSizeHint().height() + 4)
        )
        self.widget().setWidget(form)
        self.reading, self.trying = Background(self), Background(self)
        self.explored: Explored | None = None
        self.trial: Trial | None = None
        self._layer: QgsVectorLayer | None = None
        self._saved: tuple[Variogram, dict[str, Any], str] | None = None
        self._kept: tuple[dict[str, Any], Variogram] | None = None
        if isinstance(iface.activeLayer(), QgsVectorLayer):
            form.layer.setLayer(iface.activeLayer())
        self._connect(form)
        self._choose_layer()

    def stop(self, *, wait: bool = True) -> None:
        for each in (self.reading, self.trying):
            each.cancel(wait=wait)

    def _connect(self, form: WorkbenchForm) -> None:
        form.layer.layerChanged.connect(self._choose_layer)
        for signal in (
            form.field.fieldChanged,
            form.transform.activated,
            form.lag_count.valueChanged,
        ):
            signal.connect(self._explore)
        form.reach.editingFinished.connect(
            lambda: self._explore() if form.reach.isModified() else None
        )
        form.by_direction.toggled.connect(self._show_samples)
        for signal in (form.editor.changed, form.variogram.dragged, form.surface.dragged):
            signal.connect(self._try)
        for signal in (form.editor.refused, self.reading.failed, self.trying.failed):
            signal.connect(self._say)
        for panel in form.data:
            panel.selected.connect(self._select)
        form.scores.itemActivated.connect(self._take)
        self.reading.done.connect(self._show)
        self.reading.progressed.connect(lambda percent: form.progress.setValue(int(percent)))
        self.trying.failed.connect(lambda _: self._score(("", "")))
        self.trying.done.connect(self._show_trial)
        form.cancel.clicked.connect(self._cancel)
        form.save.clicked.connect(self._save)
        form.krige.clicked.connect(self._krige)
        QgsProject.instance().layersWillBeRemoved.connect(self._release)

    def _release(self, removed: list[Any]) -> None:
        """A layer must outlive its reading."""
        if (
            self._layer
            and not sip.isdeleted(self._layer)
            and {self._layer, self._layer.id()} & set(removed)
        ):
            self.stop()

    def _choose_layer(self, *_: object) -> None:
        if self._layer and not sip.isdeleted(self._layer):
            self._layer.selectionChanged.disconnect(self._mark)
        self._layer = self.form.layer.currentLayer()
        if self._layer:
            self._layer.selectionChanged.connect(self._mark)
        self._clear_field()
        self._explore()

    def _clear_field(self) -> None:
        self.form.field.blockSignals(True)
        self.form.field.setLayer(self._layer)
        self.form.field.setField("")
        self.form.field.blockSignals(False)

    def _explore(self, *_: object) -> None:
        form = self.form
        reach = to_number(self.form.reach.text().strip())
        self.stop(wait=False)
        if self.explored and form.editor.model != self.explored.exploration.fits["Automatic"].model:
            self._kept = self.explored.parameters, form.editor.model
        self.explored = self.trial = None
        form.scores.clear()
        form.reach.setModified(False)
        for panel in (form.variogram, form.surface, form.preview, *form.data):
            panel.blank()
        if not (self._layer and form.field.currentField()):
            self._say("Choose the points, and the field with their values.")
        elif form.reach.text().strip() and not (reach or 0) > 0:
            self._say(
                f"The lags reach up to '{form.reach.text()}'. Give a distance above 0, or nothing."
            )
        else:
            parameters = {
                "INPUT": self._layer.id(),
                "FIELD": form.field.currentField(),
                "TRANSFORM": form.transform.currentIndex(),
            }
            self.reading.request(
                exploring(
                    {**parameters, "BELOW_LIMIT": 1}, Lags(None, form.lag_count.value(), reach)
                )
            )
            self._say("Fitting…", is_busy=True)

    def _cancel(self) -> None:
        self.stop(wait=False)
        self._say("Cancelled. Choose the field again to go on.")
        self._clear_field()

    def _say(self, text: str, *, is_busy: bool = False) -> None:
        form = self.form
        form.status.setText(text)
        form.status.setToolTip(f"<p>{escape(text)}</p>")
        for widget in (form.progress, form.cancel):
            widget.setVisible(is_busy)
        for widget in (form.editor, form.save, form.krige):
            widget.setEnabled(bool(self.explored))

    def _show(self, explored: Explored) -> None:
        """New lags leave the user's model as it is."""
        self.explored, found, form = explored, explored.exploration, self.form
        is_kept = self._kept and self._kept[0] == explored.parameters
        form.editor.show_model(
            self._kept[1] if self._kept and is_kept else found.fits["Automatic"].model
        )
        form.editor.reach = found.reach
        self._kept = None
        for name, fit in {"Yours": None, **found.fits}.items():
            form.scores.addTopLevelItem(QTreeWidgetItem([name, *(_scores(fit) if fit else ())]))
        show_data(
            form.data,
            found,
            ("Value", "Logarithm", "Normal score")[explored.parameters["TRANSFORM"]],
        )
        form.preview.show_samples(found)
        self._mark()
        self._show_samples()

    def _show_samples(self, *_: object) -> None:
        if explored := self.explored:
            self.form.variogram.show_samples(
                explored.exploration, explored.unit, by_direction=self.form.by_direction.isChecked()
            )
            self.form.surface.show_samples(explored.exploration, explored.unit)
            self._try(self.form.editor.model)

    def _try(self, model: Variogram, index: int | None = None) -> None:
        if self.explored:
            self.form.editor.show_model(model, index)
            for panel in (self.form.variogram, self.form.surface):
                panel.show_model(model, self.form.editor.index)
            self.trying.request(self.explored.trying(model))

    def _show_trial(self, trial: Trial) -> None:
        if self.explored:
            self.trial = trial
            self._score(_scores(trial))
            self.form.preview.show_cells(trial.preview)
            self._say(
                " ".join(self.explored.remarks)
                or "Drag the squares, or type numbers. A lower RMSE is better."
            )

    def _score(self, figures: tuple[str, str]) -> None:
        for column, text in enumerate(figures, 1):
            self.form.scores.topLevelItem(0).setText(column, text)

    def _take(self, item: QTreeWidgetItem) -> None:
        if self.explored and (fit := self.explored.exploration.fits.get(item.text(0))):
            self._try(fit.model)

    def _select(self, chosen: np.ndarray) -> None:
        if self.explored and self._layer:
            self._layer.selectByIds(self.explored.features_of(chosen))

    def _mark(self, *_: object) -> None:
        if self.explored and self._layer:
            chosen = self.explored.samples_of(self._layer.selectedFeatureIds())
            for panel in self.form.data:
                panel.mark(chosen)

    def _save(self) -> None:
        path = QFileDialog.getSaveFileName(
            self, "Save the variogram", QgsProject.instance().homePath(), "Variograms (*.json)"
        )[0]
        if path and self.explored:
            path = path if Path(path).suffix else f"{path}.json"
            model = self.form.editor.model
            try:
                self.explored.stored(model).write(path)
            except OSError as error:
                self._say(
                    f"The file '{path}' cannot be written ({error.strerror}). Choose another."
                )
            else:
                self._saved = model, self.explored.parameters, path
                self._say(f"Saved as '{path}'.")

    def _krige(self) -> None:
        """Open kriging's dialog with the saved file if that holds this model, and else with a temporary one."""
        if explored := self.explored:
            if self._saved and self._saved[:2] == (self.form.editor.model, explored.parameters):
                path = self._saved[2]
            else:
                explored.stored(self.form.editor.model).write(
                    path := QgsProcessingUtils.generateTempFilename("variogram.json")
                )
            open_dialog("geostat:kriging", {**explored.parameters, "VARIOGRAM": path})


def _scores(trial: Trial) -> tuple[str, str]:
    return shown(trial.validation.rmse), shown(trial.validation.coverage(), ".0%")
