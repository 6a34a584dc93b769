"""The widgets of the workbench, and their places."""

from __future__ import annotations

from qgis.core import QgsMapLayerProxyModel
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QSpinBox,
    QTabWidget,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)

from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.variogram.empirical import DEFAULT_LAG_COUNT
from .model_editor import ModelEditor
from .model_panels import SurfacePanel, VariogramPanel
from .panels import DataPanel, PreviewPanel


class WorkbenchForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.layer = QgsMapLayerComboBox()
        self.field = QgsFieldComboBox()
        self.transform = QComboBox()
        self.layer.setFilters(
            QgsMapLayerProxyModel.Filter.PointLayer | QgsMapLayerProxyModel.Filter.NoGeometry
        )
        self.field.setAllowEmptyFieldName(True)
        self.transform.addItems([f"Transform: {each}" for each in TRANSFORMS])
        self.lag_count = QSpinBox(
            minimum=3, maximum=100, value=DEFAULT_LAG_COUNT, keyboardTracking=False
        )
        self.reach = QLineEdit(placeholderText="automatic")
        self.by_direction = QCheckBox("By direction")
        self.editor = ModelEditor()
        self.variogram = VariogramPanel()
        self.surface = SurfacePanel()
        self.preview = PreviewPanel()
        self.data = [DataPanel() for _ in range(4)]
        self.scores = QTreeWidget(
            rootIsDecorated=False,
            toolTip="Each point is estimated from the others. Double-click a model to take it.",
        )
        self.scores.setHeaderLabels(["Model", "RMSE", "In 95% interval"])
        for column, width in enumerate((130, 90, 70)):
            self.scores.setColumnWidth(column, width)
        self.scores.setFixedHeight(4 * self.fontMetrics().height() + 18)
        self.status = QLabel(
            wordWrap=True,
            textFormat=Qt.TextFormat.PlainText,
            alignment=Qt.AlignmentFlag.AlignVCenter,
        )
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.status.setFixedHeight(3 * self.fontMetrics().height())
        self.progress = QProgressBar(maximumWidth=140)
        self.cancel = QPushButton("Cancel")
        self.save = QPushButton("Save…", toolTip="Write the variogram file")
        self.krige = QPushButton("Krige…")
        self.tabs = QTabWidget()
        self._arrange()

    def _arrange(self) -> None:
        form = QFormLayout()
        form.addRow("Points", self.layer)
        form.addRow("Field", _box(QHBoxLayout(), self.field, self.transform))
        form.addRow(
            "Lags",
            _box(QHBoxLayout(), self.lag_count, QLabel("up to"), self.reach, self.by_direction),
        )
        form.addRow(self.editor)
        form.addRow(self.scores)
        form.setSpacing(4)
        plots = _box(QHBoxLayout(), self.variogram, self.surface, self.preview)
        for index, share in enumerate((5, 3, 3)):
            plots.setStretch(index, share)
        self.tabs.addTab(_holding(plots), "Variogram")
        self.tabs.addTab(_holding(_box(QHBoxLayout(), *self.data[:2])), "Distribution")
        self.tabs.addTab(_holding(_box(QHBoxLayout(), *self.data[2:])), "Trend")
        bottom = _box(QHBoxLayout(), self.status, self.progress, self.cancel, self.save, self.krige)
        bottom.setStretch(0, 1)
        left = _holding(form)
        left.setMaximumWidth(360)
        _box(QHBoxLayout(self), left, _box(QVBoxLayout(), self.tabs, bottom)).setStretch(1, 1)
        self.layout().setContentsMargins(4, 2, 4, 2)


def _box(layout: QBoxLayout, *items: QWidget | QLayout) -> QBoxLayout:
    for item in items:
        (layout.addLayout if isinstance(item, QLayout) else layout.addWidget)(item)
    return layout


def _holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    widget.setLayout(layout)
    return widget
