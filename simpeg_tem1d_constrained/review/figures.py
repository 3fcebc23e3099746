"""The empty plots along a line, whose data ``page/line.js`` fills in by name."""

from typing import Any

from bokeh.embed import json_item
from bokeh.layouts import column
from bokeh.models import (
    BasicTicker,
    BoxSelectTool,
    BoxZoomTool,
    ColumnDataSource,
    FixedTicker,
    LogColorMapper,
    PanTool,
    PrintfTickFormatter,
    Range1d,
    ResetTool,
    WheelZoomTool,
)
from bokeh.models.annotations.geometry import Span
from bokeh.models.annotations.legends import ColorBar
from bokeh.plotting import figure
from bokeh.transform import transform
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ..plotting import style

_BOX = ("left", "right", "top", "bottom")


def line_figures() -> dict[str, object]:
    """The gates, the misfit and the section over one axis of distance, for ``embed_item``."""
    distance = Range1d(start=0, end=1, name="distance")
    plots = [_gates(distance), _misfit(distance), _section(distance)]
    return dict(json_item(column(plots, sizing_mode="stretch_both")))


def _plot(name: str, distance: Range1d, label: str, **options: Any) -> figure:
    select, wheel = BoxSelectTool(renderers=[]), WheelZoomTool(dimensions="width")
    if name != "gates":
        select.dimensions = "width"
    plot = figure(
        name=name,
        x_range=distance,
        y_axis_label=label,
        tools=[select, PanTool(), BoxZoomTool(), wheel, ResetTool()],
        active_drag=select,
        active_scroll=wheel,
        lod_threshold=None,
        y_range=Range1d(start=1, end=10),
        # The same margins keep the frames in line.
        min_border_left=72,
        min_border_right=104,
        sizing_mode="stretch_width" if "height" in options else "stretch_both",
        **options,
    )
    plot.toolbar.logo = None
    plot.axis.axis_label_text_font_style = "normal"
    plot.xaxis.visible = name == "section"
    plot.xgrid.visible = False
    cursor = Span(dimension="height", line_color="#d62728", level="overlay", name=f"{name} cursor")
    plot.add_layout(cursor)
    return plot


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({each: [] for each in columns}, name=name)


def _gates(distance: Range1d) -> figure:
    plot = _plot("gates", distance, "", y_axis_type="log", min_height=200)
    plot.multi_line("xs", "ys", source=_source("fits", "xs", "ys"), color="black", alpha=0.45)
    used = _source("used", "x", "y", "low", "high", "colour", "fill", "size")
    plot.segment("x", "low", "x", "high", source=used, color="colour", alpha=0.6)
    plot.scatter("x", "y", source=used, size="size", line_color="colour", fill_color="fill")
    marked = _source("marked", "x", "y", "colour", "marker", "size")
    plot.scatter(
        "x", "y", source=marked, marker="marker", size="size", line_color="colour", fill_color=None
    )
    selected = _source("selected", "x", "y")
    plot.scatter(
        "x", "y", source=selected, size=10, fill_color=None, line_color="black", level="overlay"
    )
    return plot


def _misfit(distance: Range1d) -> figure:
    plot = _plot("misfit", distance, "RMS", height=72)
    plot.toolbar_location = None
    plot.yaxis.ticker = BasicTicker(desired_num_ticks=3)
    plot.add_layout(Span(location=1, dimension="width", line_color="#999"))
    misfits = _source("misfits", "x", "y", "colour", "marker")
    plot.scatter("x", "y", source=misfits, marker="marker", color="colour", size=5)
    return plot


def _section(distance: Range1d) -> figure:
    plot = _plot("section", distance, "", min_height=200)
    palette = [to_hex(colour) for colour in colormaps[style.COLOUR_MAP](range(256))]
    mapper = LogColorMapper(palette=palette, low=1, high=1000, name="colours")
    colour = transform("value", mapper)
    plot.quad(*_BOX, source=_source("layers", *_BOX, "value"), color=colour, line_width=0.7)
    veil = _source("veil", "xs", "ys")
    plot.patches("xs", "ys", source=veil, color="white", alpha=style.FADE, line_color=None)
    plot.line("x", "y", source=_source("doi", "x", "y"), color="#444", line_dash="dashed")
    chosen = _source("selected stations", *_BOX)
    plot.quad(*_BOX, source=chosen, color="black", alpha=0.25, line_color=None, level="overlay")
    plot.ygrid.visible = False
    bar = ColorBar(
        name="colour bar",
        color_mapper=mapper,
        ticker=FixedTicker(ticks=[]),
        formatter=PrintfTickFormatter(format="%g"),
        title_text_font_style="normal",
        width=10,
        padding=2,
    )
    plot.add_layout(bar, "right")
    return plot
