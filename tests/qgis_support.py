"""Real layers in, real runs, real outputs back."""

import html
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsApplication,
    QgsExpressionContextUtils,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRenderContext,
)

RD_NEW = 28992
GIVEN_MODEL = {"MODEL": 1, "NUGGET": 0.05, "PARTIAL_SILL": 0.59, "RANGE": 900}


class Refused(Exception):
    pass


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines = []
        self.errors = []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append("Warning: " + text)

    def reportError(self, text, fatal=False):
        self.errors.append(text)

    @property
    def warnings(self):
        return [line for line in self.lines if line.startswith("Warning: ")]

    def __contains__(self, words):
        return any(words in line for line in self.lines)


def algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"geostat:{name}")


def new_context():
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


def run(name, *, log=None, context=None, **parameters):
    """As a model's step runs: without the check of the values that dialogs make first."""
    log = log or Log()
    parameters = {
        key: str(value) if isinstance(value, Path) else value for key, value in parameters.items()
    }
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"geostat:{name}")
    results, succeeded = algorithm.run(parameters, context or new_context(), log)
    if not succeeded:
        assert "Traceback" not in "".join(log.errors)
        raise Refused(" ".join(log.errors))
    return results


def command_in(report):
    """The text of the command with which a report ends."""
    [command] = re.findall("<pre>(.*?)</pre>", Path(report).read_text("utf-8"), re.DOTALL)
    return html.unescape(command)


def reference_system(epsg):
    if epsg is None:
        return None
    system = osr.SpatialReference()
    system.SetFromUserInput(epsg if isinstance(epsg, str) else f"EPSG:{epsg}")
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def project(points, epsg, source=RD_NEW):
    transformation = osr.CoordinateTransformation(reference_system(source), reference_system(epsg))
    return np.array(transformation.TransformPoints(np.asarray(points).tolist()))[:, :2]


def geometry_of(place):
    """Of a coordinate pair or WKT. None stays None."""
    if place is None:
        return None
    wkt = place if isinstance(place, str) else f"POINT ({place[0]} {place[1]})"
    return ogr.CreateGeometryFromWkt(wkt)


def write_layer(path, geometries, epsg=RD_NEW, **columns):
    """A GeoPackage of coordinate pairs or WKT. None becomes NULL."""
    shapes = [geometry_of(place) for place in geometries]
    geometry_type = shapes[0].GetGeometryType() if shapes else ogr.wkbPoint
    source = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = source.CreateLayer(path.stem, reference_system(epsg), geometry_type)
    for name, column in columns.items():
        is_text = any(isinstance(cell, str) for cell in column)
        layer.CreateField(ogr.FieldDefn(name, ogr.OFTString if is_text else ogr.OFTReal))

    layer.StartTransaction()
    for shape, *cells in zip(shapes, *columns.values()):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(shape)
        for index, cell in enumerate(cells):
            if cell is not None:
                feature.SetField(index, cell if isinstance(cell, str) else float(cell))
        layer.CreateFeature(feature)
    layer.CommitTransaction()
    return str(path)


def read_layer(path):
    """The columns by name, and the geometries' WKT under "wkt"."""
    source = ogr.Open(str(path))
    rows = []
    for feature in source.GetLayer():
        geometry = feature.geometry()
        wkt = geometry.ExportToIsoWkt() if geometry else None
        rows.append({**feature.items(), "wkt": wkt})
    return {name: [row[name] for row in rows] for name in rows[0]}


def drawn(layer, frame=None):
    """Each feature that is drawn, with its symbol's colour. The frame is the controller's."""
    renderer = layer.renderer().clone()
    settings = QgsMapSettings()
    if frame:
        settings.setIsTemporal(True)
        settings.setTemporalRange(frame)
    context = QgsRenderContext()
    context.expressionContext().appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(layer))
    renderer.startRender(context, layer.fields())
    pairs = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        symbols = renderer.symbolsForFeature(feature, context)
        pairs += [(feature, symbol.color().name()) for symbol in symbols]
    renderer.stopRender(context)
    return pairs


def write_raster(path, cells, transform, epsg=RD_NEW, descriptions=()):
    """Of one band (rows, columns), or of several."""
    bands = np.reshape(cells, (-1, *cells.shape[-2:]))
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *bands.shape[::-1], gdal.GDT_Float64)
    dataset.SetGeoTransform(transform)
    if epsg:
        dataset.SetSpatialRef(reference_system(epsg))
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).SetNoDataValue(-9999)
        dataset.GetRasterBand(number).WriteArray(np.nan_to_num(band, nan=-9999))
    for number, description in enumerate(descriptions, 1):
        dataset.GetRasterBand(number).SetDescription(description)
    return str(path)


@dataclass
class Raster:
    dataset: gdal.Dataset
    cells: np.ndarray
    centres: np.ndarray

    @classmethod
    def read(cls, path):
        dataset = gdal.Open(str(path))
        band = dataset.GetRasterBand(1)
        transform = np.reshape(dataset.GetGeoTransform(), (2, 3))
        cells = np.where(band.GetMaskBand().ReadAsArray(), band.ReadAsArray(), np.nan)
        row, column = np.indices(cells.shape).reshape(2, -1) + 0.5
        centres = np.column_stack([np.ones_like(row), column, row]) @ transform.T
        return cls(dataset, cells, centres)

    @property
    def bands(self):
        stack = self.dataset.ReadAsArray().reshape(-1, *self.cells.shape)
        return np.where(stack == self.dataset.GetRasterBand(1).GetNoDataValue(), np.nan, stack)

    @property
    def descriptions(self):
        numbers = range(1, self.dataset.RasterCount + 1)
        return [self.dataset.GetRasterBand(number).GetDescription() for number in numbers]

    @property
    def epsg(self):
        system = self.dataset.GetSpatialRef()
        return system and int(system.GetAuthorityCode(None) or 0)
