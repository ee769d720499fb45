"""The studies' charts, as PNG and SVG."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from assortopt.reporting.exhibit import printable, shortened
from assortopt.reporting.study import approximation
from assortopt.reporting.study.stored_study import StoredStudy
from assortopt.runs.manifest import Run

# Safe for colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
NAMED_LINES = 2 * len(COLOURS)
MAX_PANELS = 12
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar
    "svg.hashsalt": "assortopt",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}


def loss_chart(study: StoredStudy) -> dict[str, bytes]:
    """The randomized loss against the minimum, for each type and ratio, by file suffix."""
    return _rendered(lambda: _loss_by_minimum(study))


def ratio_chart(run: Run) -> dict[str, bytes]:
    """The algorithms' shares of the optimum and the gain from randomizing, by file suffix."""
    return _rendered(lambda: _approximation_ratios(run))


def _rendered(draw: Callable[[], Figure]) -> dict[str, bytes]:
    files = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = draw()
        for suffix, metadata in (("png", {}), ("svg", {"Date": None})):
            content = io.BytesIO()
            figure.savefig(content, format=suffix, dpi=130, metadata=metadata)
            files[suffix] = content.getvalue()
    return files


def _loss_by_minimum(study: StoredStudy) -> Figure:
    """A panel per ratio. With many types, the costliest are named and the others are grey."""
    ratios = study.ratios[:MAX_PANELS]
    columns = min(len(ratios), 2)
    rows = math.ceil(len(ratios) / columns)
    height = 1.3 + 2.5 * rows
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(
        left=0.07, right=0.72, top=1 - 0.85 / height, bottom=0.5 / height, wspace=0.08, hspace=0.3
    )
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    named, others = study.worst_first[:NAMED_LINES], study.worst_first[NAMED_LINES:]
    for at, (axes, ratio) in enumerate(zip(panels, ratios, strict=False)):
        lines = _loss_lines(axes, study, ratio, named, others)
        axes.set_title(f"No-purchase ratio {ratio:g}", loc="left", fontsize=10)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if at >= len(ratios) - columns:
            axes.set_xlabel("Minimum for each brand and price band")
        if at % columns == 0:
            axes.set_ylabel("Revenue loss (%)")
    for axes in panels[len(ratios) :]:
        axes.set_visible(False)
    panels[0].set_ylim(0, max(panels[0].get_ylim()[1], 0.1))
    labels = [shortened(name, 26) for name in named]
    title = f"The {len(named)} costliest of {len(study.types)} types" if others else None
    figure.legend(lines, labels, title=title, loc="upper left", bbox_to_anchor=(0.725, 1 - 0.75 / height))
    return _titled(figure, "Revenue loss against no rules, randomized", study.label)


def _loss_lines(
    axes: Axes, study: StoredStudy, ratio: float, named: list[str], others: list[str]
) -> list[Line2D]:
    """Draws every type, and returns the lines of those that are named."""

    def losses(name: str) -> list[float]:
        return [result.loss_percent for result in study.by_minimum(name, ratio, "raoc")]

    if others:
        axes.plot(study.minimums, np.transpose([losses(name) for name in others]), color="#cccccc", lw=0.6)
    lines = []
    for rank, name in enumerate(named):
        style = "o-" if rank < len(COLOURS) else "s--"
        lines += axes.plot(
            study.minimums, losses(name), style, color=COLOURS[rank % len(COLOURS)], ms=3.5, lw=1.4
        )
    return lines


def _approximation_ratios(run: Run) -> Figure:
    means = approximation.mean_ratios(run)
    height = 1.8 + 0.28 * min(len(means), 60)
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(left=0.13, right=0.97, top=1 - 1.0 / height, bottom=0.55 / height, wspace=0.08)
    shares, gains = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    places = np.arange(len(means))
    for (method, name), colour, marker in zip(approximation.METHODS.items(), COLOURS, "osx", strict=False):
        shares.plot(means[method], places, marker, color=colour, label=name)
    shares.set(xlabel="Mean share of the optimal revenue", ylabel="K0, alpha, beta")
    shares.set_xlim(right=1)
    shares.set_yticks(places, [", ".join(f"{part:g}" for part in setting) for setting in means.index])
    shares.invert_yaxis()
    shares.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    gains.barh(places, means["gain"], 0.6, color="#777777")
    gains.set_xlabel("Gain from randomizing (%)")
    return _titled(figure, "The approximation algorithms against the optimum", run.manifest.label)


def _titled(figure: Figure, title: str, label: str | None) -> Figure:
    height = figure.get_figheight()
    figure.text(0.02, 1 - 0.25 / height, title, fontsize=13, weight="bold")
    if label:
        figure.text(0.02, 1 - 0.47 / height, textwrap.shorten(printable(label), 150), color="#a33a00")
    return figure
