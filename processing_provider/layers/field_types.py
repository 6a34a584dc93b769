"""The types of fields, in the spelling that this QGIS takes."""

from __future__ import annotations

from qgis.core import Qgis
from qgis.PyQt.QtCore import QMetaType, QVariant

# QGIS takes QMetaType's from this version on. QVariant's have the same numbers, and Qt 6 has none.
_FIRST_WITH_META_TYPES = 33800
FieldType = QMetaType.Type if Qgis.versionInt() >= _FIRST_WITH_META_TYPES else QVariant.Type

TEXT = FieldType(QMetaType.Type.QString)
INTEGER = FieldType(QMetaType.Type.Int)
LONG_INTEGER = FieldType(QMetaType.Type.LongLong)
DECIMAL = FieldType(QMetaType.Type.Double)
DATE = FieldType(QMetaType.Type.QDate)
DATE_AND_TIME = FieldType(QMetaType.Type.QDateTime)
