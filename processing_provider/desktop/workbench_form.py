"""The widgets of the workbench, and their places."""

from __future__ import annotations

from qgis.core import QgsMapLayerProxyModel
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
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
from .panels import DataPanel, PreviewPanel, SamplePanels


class WorkbenchForm(QWidget):
    """The inputs on the left, and the plots above the buttons on the right. It does nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.layer = QgsMapLayerComboBox()
        filters = QgsMapLayerProxyModel.Filter.PointLayer | QgsMapLayerProxyModel.Filter.NoGeometry
        self.layer.setFilters(filters | QgsMapLayerProxyModel.Filter.LineLayer)
        self.field = QgsFieldComboBox()
        self.field.setAllowEmptyFieldName(True)
        self.transform = QComboBox()
        self.transform.addItems([f"Transform: {transform}" for transform in TRANSFORMS])
        self.lag_count = QSpinBox(
            minimum=3, maximum=100, value=DEFAULT_LAG_COUNT, keyboardTracking=False
        )
        self.reach = QLineEdit(placeholderText="automatic")
        self.by_direction = QCheckBox("By direction")
        self.editor = ModelEditor()
        line_height = self.fontMetrics().height()
        self.scores = _score_table(line_height)

        self.variogram = VariogramPanel()
        self.surface = SurfacePanel()
        self.preview = PreviewPanel()
        self.sample_panels = SamplePanels(DataPanel(), DataPanel(), DataPanel(), DataPanel())
        self.tabs = QTabWidget()

        self.status = _status_label(line_height)
        self.progress = QProgressBar(maximumWidth=140)
        self.cancel = QPushButton("Cancel")
        self.save = QPushButton("Save…", toolTip="Write the variogram file")
        self.krige = QPushButton("Krige…")
        self._arrange()

    def _arrange(self) -> None:
        inputs = self._arrange_inputs()
        self._fill_tabs()
        bottom = _row(self.status, self.progress, self.cancel, self.save, self.krige)
        bottom.setStretch(0, 1)

        right = QVBoxLayout()
        right.addWidget(self.tabs)
        right.addLayout(bottom)

        whole = QHBoxLayout(self)
        whole.addWidget(inputs)
        whole.addLayout(right, stretch=1)
        whole.setContentsMargins(4, 2, 4, 2)

    def _arrange_inputs(self) -> QWidget:
        form = QFormLayout()
        form.addRow("Points", self.layer)
        form.addRow("Field", _row(self.field, self.transform))
        form.addRow("Lags", _row(self.lag_count, QLabel("up to"), self.reach, self.by_direction))
        form.addRow(self.editor)
        form.addRow(self.scores)
        form.setSpacing(4)

        inputs = _holding(form)
        inputs.setMaximumWidth(360)
        return inputs

    def _fill_tabs(self) -> None:
        plots = QHBoxLayout()
        plots.addWidget(self.variogram, stretch=5)
        plots.addWidget(self.surface, stretch=3)
        plots.addWidget(self.preview, stretch=3)
        self.tabs.addTab(_holding(plots), "Variogram")

        panels = self.sample_panels
        self.tabs.addTab(_holding(_row(panels.histogram, panels.normal_plot)), "Distribution")
        self.tabs.addTab(_holding(_row(panels.east_trend, panels.north_trend)), "Trend")


def _score_table(line_height: int) -> QTreeWidget:
    """Return an empty table with room for its header and three models."""
    table = QTreeWidget(
        rootIsDecorated=False,
        toolTip="Each point is estimated from the others. Double-click a model to take it.",
    )
    table.setHeaderLabels(["Model", "RMSE", "In 95% interval"])
    for column, width in enumerate((130, 90, 70)):
        table.setColumnWidth(column, width)
    table.setFixedHeight(4 * line_height + 18)
    return table


def _status_label(line_height: int) -> QLabel:
    """Return a label of three lines, whose text never changes the layout."""
    label = QLabel(
        wordWrap=True, textFormat=Qt.TextFormat.PlainText, alignment=Qt.AlignmentFlag.AlignVCenter
    )
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    label.setFixedHeight(3 * line_height)
    return label


def _row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def _holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    widget.setLayout(layout)
    return widget
