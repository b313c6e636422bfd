"""A chart as SVG.

Margins are worked out here, since matplotlib's layout engines draw everything twice.
"""

import io
import math
import warnings
from collections.abc import Sequence
from itertools import cycle
from textwrap import fill
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from storagectl.chart import Chart, Plot
from storagectl.errors import shown
from storagectl.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes differ too, for print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_MARKERS = "osD^vPX"
_STYLE: Any = {
    "font.size": 9.5,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "storagectl",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
}
# In inches.
_WIDTH, _LEFT, _RIGHT, _BOTTOM, _LETTER, _LEGEND_ROW = 5.2, 0.8, 0.22, 0.52, 0.075, 0.21


def draw(chart: Chart) -> str:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # The reader's own fonts draw the text, so a glyph that is missing here does not matter.
        warnings.filterwarnings("ignore", "Glyph")
        tall = 2.4 if len(chart.plots) == 1 else 1.15
        tops = [0.15 + _LEGEND_ROW * _legend_shape(plot)[0] for plot in chart.plots]
        height = _BOTTOM + sum(tops) + tall * len(tops)
        figure, ceiling, axes = Figure((_WIDTH, height)), height, None
        for plot, top in zip(chart.plots, tops, strict=True):
            if axes:
                axes.tick_params(labelbottom=False)
            left = _LEFT
            if plot.kind in ("ranking", "tornado"):
                left = 0.25 + _LETTER * max(len(_text(name, 32)) for name in plot.x)
            wide = _WIDTH - left - _RIGHT - 0.85 * bool(plot.colour_label)
            ceiling = ceiling - top - tall
            box = left / _WIDTH, ceiling / height, wide / _WIDTH, tall / height
            axes = figure.add_axes(box, sharex=axes)
            # Stacked plots are too short for a long label on one line.
            axes.set_ylabel(_text(fill(plot.y_label, 18 if len(chart.plots) > 1 else 60)))
            _PAINTERS.get(plot.kind, _curves)(axes, plot, chart.x_scale)
        if axes:
            axes.set_xlabel(_text(chart.x_label))
        figure.savefig(svg := io.StringIO(), format="svg", metadata={"Date": None, "Creator": None})
    return svg.getvalue()


def _curves(axes: Axes, plot: Plot, scale: str) -> None:
    """Lines, curves, steps, bars and stacks."""
    named = scale != "time" and isinstance(plot.x[0], str)
    x: Any = np.array(plot.x, "datetime64[s]" if scale == "time" else None)
    x = np.arange(x.size) if named else x
    styles = zip(plot.series.values(), cycle(_COLOURS), cycle(_DASHES), cycle(_MARKERS))
    above, below = np.zeros((2, x.size))
    for index, (values, colour, dashes, marker) in enumerate(styles):
        y, label = np.array(values, float), str(index)
        if plot.kind == "bars":
            width = 0.85 * (np.diff(x).min() if x.size > 1 else 1) / len(plot.series)
            places = x + width * (index - (len(plot.series) - 1) / 2)
            axes.bar(places, y, width, color=colour, label=label)
        elif plot.kind == "stack":
            # Past the last colour, hatching tells the series apart.
            hatch = "///" * (index >= len(_COLOURS))
            base = np.where(y < 0, below, above)
            axes.bar(x, y, 0.8, base, color=colour, label=label, hatch=hatch)
            above, below = above + np.fmax(y, 0.0), below + np.fmin(y, 0.0)
        else:
            dense = x.size > 100 and scale == "time" and plot.kind == "steps"
            drawn = ~np.isnan(y) | (plot.kind != "curves")
            axes.plot(
                x[drawn], y[drawn], color=colour, label=label, linestyle="-" if dense else dashes,
                linewidth=1.0 if dense else 1.5, marker=marker if drawn.sum() <= 15 else "",
                markersize=4, drawstyle="steps-post" if plot.kind == "steps" else "default",
            )  # fmt: skip
    if plot.mark:
        _star(axes, plot.x.index(plot.mark[0]) if named else plot.mark[0], plot.mark[1])
    axes.grid(axis="y")
    _numbers(axes.yaxis, 4)
    if named:
        _names(axes.xaxis, plot.x)
    elif scale == "time":
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif scale == "log":
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    elif scale == "year":
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter("{x:.0f}")
    else:
        _numbers(axes.xaxis, 6)
    _legend(axes, plot)


def _legend(axes: Axes, plot: Plot) -> None:
    if columns := _legend_shape(plot)[1]:
        legend = axes.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False,
            borderaxespad=0.1, borderpad=0.1, columnspacing=1.2, labelspacing=0.35,
        )  # fmt: skip
        # Named only now, since Matplotlib leaves out a label that begins with an underscore.
        for text, name in zip(legend.get_texts(), plot.series, strict=True):
            text.set_text(_text(name, 36))


def _ranking(axes: Axes, plot: Plot, scale: str) -> None:
    (values,) = plot.series.values()
    axes.barh(range(len(plot.x)), np.array(values, float), 0.65, color=_COLOURS[0])
    _name_the_bars(axes, plot)


def _tornado(axes: Axes, plot: Plot, scale: str) -> None:
    middle = plot.mark[0] if plot.mark else 0.0
    # The second is narrower, so that both show where they reach the same way.
    for (name, ends), colour, height in zip(
        plot.series.items(), _COLOURS, (0.7, 0.5), strict=False
    ):
        lengths = np.array(ends, float) - middle
        axes.barh(range(len(plot.x)), lengths, height, middle, color=colour, label=_text(name))
    axes.use_sticky_edges = False
    least, most = axes.get_xlim()
    axes.axvline(middle, color="#555555", linewidth=0.8)
    if least < 0 < most:
        axes.axvline(0, color="black", linewidth=1.0, linestyle=":")
    _name_the_bars(axes, plot)
    _legend(axes, plot)


def _name_the_bars(axes: Axes, plot: Plot) -> None:
    axes.set_yticks(range(len(plot.x)), [_text(name, 32) for name in plot.x])
    axes.invert_yaxis()
    axes.grid(axis="x")
    _numbers(axes.xaxis, 4)


def _map(axes: Axes, plot: Plot, scale: str) -> None:
    cells = np.array(list(plot.series.values()), float)
    image = axes.imshow(
        cells, origin="lower", aspect="auto", interpolation="none", **_colours(cells)
    )
    _names(axes.xaxis, plot.x)
    _names(axes.yaxis, list(plot.series))
    if plot.mark:
        _star(axes, plot.x.index(plot.mark[0]), list(plot.series).index(plot.mark[1]))
    _colour_bar(axes, image, plot)


def _points(axes: Axes, plot: Plot, scale: str) -> None:
    y, colour = (np.array(plot.series[key], float) for key in ("y", "colour"))
    dots = axes.scatter(
        plot.x, y, 28, colour, edgecolors="#555555", linewidths=0.4, **_colours(colour)
    )
    if plot.mark:
        _star(axes, *plot.mark)
    _numbers(axes.xaxis, 5)
    _numbers(axes.yaxis, 5)
    _colour_bar(axes, dots, plot)


_PAINTERS = {"ranking": _ranking, "tornado": _tornado, "map": _map, "points": _points}


def _colours(values: np.ndarray) -> dict[str, Any]:
    """With zeros or both signs, white is zero, orange below and purple above."""
    least, most = np.nanmin(values), np.nanmax(values)
    if least > 0 or most < 0:
        return {"cmap": "viridis"}
    limit = max(-least, most) or 1.0
    return {"cmap": "PuOr", "norm": mpl.colors.TwoSlopeNorm(0, least or -limit, most or limit)}


def _colour_bar(axes: Axes, painted: Any, plot: Plot) -> None:
    bar = axes.figure.colorbar(painted, axes.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label(_text(plot.colour_label))
    _numbers(bar.ax.yaxis, 8)
    if isinstance(painted.norm, mpl.colors.TwoSlopeNorm):
        # Each sign has half of the bar. On one even scale, small gains beside large losses would
        # get a sliver too thin to show their colours.
        least, most = painted.get_clim()
        locator = ticker.MaxNLocator(3, steps=[1, 2, 2.5, 5, 10])
        ticks = np.unique([*locator.tick_values(least, 0), *locator.tick_values(0, most)])
        bar.ax.set_yticks(ticks[(ticks >= least) & (ticks <= most)])


def _star(axes: Axes, x: float, y: float) -> None:
    axes.plot(x, y, "*", markersize=15, color="#F0E442", markeredgecolor="black", clip_on=False)


def _numbers(axis: Any, most: int) -> None:
    axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(_short))


def _short(number: float, _: object) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(number) >= size:
            return f"{number / size:.5g}{suffix}"
    return f"{round(number, 10) + 0.0:.5g}"


def _names(axis: Any, names: Sequence[str]) -> None:
    """As many of the names as fit."""
    texts = [_text(name, 16 if axis.axis_name == "x" else 9) for name in names]
    room = 3.4 / (_LETTER * (max(map(len, texts)) + 1)) if axis.axis_name == "x" else 8
    every = math.ceil(len(texts) / max(round(room), 1))
    axis.set_ticks(range(0, len(texts), every), texts[::every])


def _legend_shape(plot: Plot) -> tuple[int, int]:
    """Rows and columns; none for a single series."""
    if len(plot.series) < 2 or plot.kind in ("ranking", "map", "points"):
        return 0, 0
    longest = max(len(_text(name, 36)) for name in plot.series)
    columns = max(int((_WIDTH - _LEFT) / (0.58 + _LETTER * longest)), 1)
    return math.ceil(len(plot.series) / columns), columns


def _text(value: object, limit: int = 60) -> str:
    return printable(shown(value, limit))
