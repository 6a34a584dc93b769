"""The pages of the manual that ships with the plugin, which the Help buttons and the menu open."""

from .bundle import DOCS

# Each tool's page, in the order in which the menu lists the tools: by family, and then as the
# work goes.
PAGES = {
    "sampledata": "choosing",
    "importtable": "files",
    "automaticmap": "automatic-map",
    "classmap": "class-map",
    "samplingdesign": "sampling-design",
    "managementzones": "management-zones",
    "kriging": "kriging",
    "timeseries": "time-series",
    "variogram": "variogram",
    "cokriging": "cokriging",
    "indicatorkriging": "indicators",
    "importboreholes": "boreholes",
    "kriging3d": "kriging-3d",
    "gcmc3d": "rock-types",
    "importlas": "las",
    "layerkriging": "wells",
    "horizons": "horizons",
    "section": "volumes",
    "exportvolume": "volumes",
    "gaussiansimulation": "gaussian-simulation",
    "zonetotals": "totals",
    "gcmc": "gcmc",
    "transitionprobabilities": "transitions",
    "indicatorsimulation": "indicator-simulation",
    "directsampling": "direct-sampling",
    "summarizerealizations": "summaries",
    "mainfield": "main-field",
    "splinederivatives": "splines",
    "reducetopole": "filters",
    "upwardcontinuation": "filters",
    "edgemaps": "edges",
    "eulerdepths": "depths",
    "historymatching": "history-matching",
    "groundwaterflow": "flow",
}


def page_url(name: str) -> str:
    """Return the address of a page: the HTML that the ZIP holds, or in a clone the Markdown."""
    page = DOCS.absolute() / f"{name}.html"
    if not page.is_file():
        page = page.with_suffix(".md")
    return page.as_uri()
