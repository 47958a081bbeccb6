"""The four plots, drawn on any matplotlib figure: the widget's, or one for a file."""

import os
import textwrap
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from .._writing import whole_file
from .implementations import COPY, IMPLEMENTATIONS, OURS, PEERS
from .protocols import PLOTS, USUAL_PLOT
from .results import Case, Measurement, rounded, summarise
from .work import brief

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PLOT_FORMATS = ("png", "svg")
MAX_BOX_ROWS = 12
LEAST_WIDTH = 5.3  # inches; in less, the labels of four panels run into each other
_MOST_UPRIGHT_LABELS = 12  # of sizes, across all panels; more are turned on their side
# Mid-tones, which stand out on dark and on light backgrounds.
_PALETTE = (
    *("#2f8fe0", "#e8743b", "#19a979", "#b565d9", "#c49a00"),
    *("#ed4a7b", "#13a4b4", "#7fa31e", "#8077f0", "#b97a56", "#8c8c8c"),
)
_MARKERS = "osD^vP<X>*"
_DASHES = ("-", "--", ":", "-.")

Key = TypeVar("Key", bound=Hashable)


class Colours(NamedTuple):
    background: str = "white"
    text: str = "#202020"


def usual_kind(measurements: Sequence[Measurement]) -> str:
    """The default kind of plot for the measurements' protocol."""
    return USUAL_PLOT.get(measurements[0].case.protocol, "boxes") if measurements else "boxes"


def draw(
    figure: "Figure", measurements: Sequence[Measurement], kind: str, colours: Colours
) -> float:
    """Replace what `figure` shows. Returns the least height, in inches, at which it reads well."""
    if kind not in PLOTS:
        raise ValueError(f"kind must be one of {', '.join(PLOTS)}, got {kind!r}")
    figure.clear()
    figure.set_facecolor(colours.background)
    figure.set_layout_engine("constrained")
    if not any(each.times for each in measurements):
        figure.text(0.5, 0.5, "Nothing timed yet", ha="center", color=colours.text)
        return 1.0
    plot = _Plot(figure, measurements, colours)
    height: float = getattr(plot, kind)()
    plot.finish()
    return height


def save_plot(
    path: str | os.PathLike[str], measurements: Sequence[Measurement], kind: str | None = None
) -> None:
    """Write a plot as PNG or SVG, dark on white.

    `kind` is "boxes", "pixels", "window" or "ratios"; by default the protocol's own.
    """
    from matplotlib.figure import Figure

    extension = plot_format(path)
    figure = Figure()
    height = draw(figure, measurements, kind or usual_kind(measurements), Colours())
    figure.set_size_inches(11, min(200, max(4, 1.25 * height)))
    with whole_file(path) as draft:
        figure.savefig(draft, format=extension, dpi=120)


def plot_format(path: str | os.PathLike[str]) -> str:
    """The format that a plot's file name asks for."""
    extension = Path(path).suffix[1:].lower()
    if extension not in PLOT_FORMATS:
        raise ValueError(f"a plot's name must end in .png or .svg, got {Path(path).name!r}")
    return extension


class _Plot:
    """Each public method but `finish` draws one kind, with a column of panels for each type."""

    def __init__(
        self, figure: "Figure", measurements: Sequence[Measurement], colours: Colours
    ) -> None:
        self._figure, self._colours = figure, colours
        self._all = measurements
        self._timed = [each for each in measurements if each.times]
        self._types = list(_grouped(self._timed, lambda each: each.case.dtype))
        self._names = list(_grouped(self._timed, lambda each: each.implementation))
        self._legend: dict[str, Any] = {}
        cases = {each.case for each in self._timed}
        self._varying = [
            field
            for field in ("threads", "source", "cpu", "protocol")
            if len({getattr(case, field) for case in cases}) > 1
        ]

    def boxes(self) -> float:
        """A row for each filter, a box for each size and implementation."""
        rows = _grouped(self._timed, lambda each: self._label(each.case, str(each.case.work)))
        shown = list(rows.items())[:MAX_BOX_ROWS]
        sizes = list(_grouped(self._timed, lambda each: each.case.size))
        step = 0.8 / len(self._names)
        panels = self._panels(len(shown), sharex=True, sharey="row")
        for (label, row), axes in zip(shown, panels, strict=True):
            for each in row:
                slot = self._names.index(each.implementation)
                place = sizes.index(each.case.size) - 0.4 + (slot + 0.5) * step
                self._box(axes[self._types.index(each.case.dtype)], each, place, 0.75 * step)
            axes[0].set_ylabel(
                textwrap.fill(brief(label), 18, max_lines=3) + "\n(ms)", parse_math=False
            )
            _log_axis(axes[0], "y")
        tick_step = -(-len(sizes) // 6)
        labels = list(map(str, sizes))[::tick_step]
        upright = len(labels) * len(self._types) <= _MOST_UPRIGHT_LABELS
        if upright:
            labels = [label.replace("×", "\n×") for label in labels]
        for axis in panels[-1]:
            axis.set_xticks(range(0, len(sizes), tick_step), labels, rotation=0 if upright else 90)
            axis.set_xlim(-0.6, len(sizes) - 0.4)
        self._legend["mean time"] = panels[0, 0].plot([], [], "D", ms=3, color=self._colours.text)[
            0
        ]
        if len(rows) > len(shown):
            self._caption(f"The first {len(shown)} of {len(rows)} filter settings")
        return 0.8 + 1.15 * len(shown)

    def _box(self, axis: "Axes", each: Measurement, place: float, width: float) -> None:
        colour, text = _colour(each.implementation), self._colours.text
        line = {"color": colour}
        parts = axis.boxplot(
            [each.times],
            positions=[place],
            widths=width,
            manage_ticks=False,
            patch_artist=True,
            showmeans=True,
            boxprops={"facecolor": colour + "70", "edgecolor": colour},
            medianprops={"color": colour, "linewidth": 1.5},
            whiskerprops=line,
            capprops=line,
            flierprops={"marker": ".", "markersize": 2, "markeredgecolor": colour + "80"},
            meanprops={"marker": "D", "markersize": 3, "mfc": text, "mec": "none"},
        )
        self._legend[each.implementation] = parts["boxes"][0]

    def pixels(self) -> float:
        """Time against the image's size."""
        self._lines(lambda case: str(case.work), lambda case: case.size.pixels / 1e6, False)
        self._caption("Image size (megapixels); lines are medians and bands quartiles")
        return 2.8

    def window(self) -> float:
        """Time against the window's width."""
        self._lines(
            lambda case: self._sized(case, case.work.family), lambda case: case.work.window, True
        )
        self._caption("Window width (pixels); lines are medians and bands quartiles")
        return 2.8

    def _lines(
        self, series: Callable[[Case], str], place: Callable[[Case], float | None], log: bool
    ) -> None:
        (axes,) = self._panels(1, sharex=True, sharey=True)
        placed = [each for each in self._timed if place(each.case) is not None]
        groups = _grouped(placed, lambda each: self._label(each.case, series(each.case)))
        for index, (label, group) in enumerate(groups.items()):
            lines = _grouped(group, lambda each: (each.case.dtype, each.implementation))
            for (dtype, name), line in lines.items():
                x = np.array([place(each.case) for each in line], float)
                order = x.argsort()
                spreads = [np.percentile(each.times, (25, 50, 75)) for each in line]
                low, median, high = np.array(spreads)[order].T
                one_implementation = len(self._names) == 1
                colour = _PALETTE[index % len(_PALETTE)] if one_implementation else _colour(name)
                style = _MARKERS[index % len(_MARKERS)] + (
                    "-" if one_implementation else _DASHES[index % 4]
                )
                axis = axes[self._types.index(dtype)]
                axis.fill_between(x[order], low, high, color=colour, alpha=0.25, linewidth=0)
                (drawn,) = axis.plot(x[order], median, style, color=colour, ms=2.5, lw=1.2)
                self._legend[label if one_implementation else f"{name}: {label}"] = drawn
        axes[0].set_ylabel("Time (ms)")
        if log or len(self._names) > 1:
            _log_axis(axes[0], "y")
        else:
            axes[0].set_ylim(bottom=0)
        axes[0].set_xlim(left=0)

    def ratios(self) -> float:
        """A row for each filter: how many times as fast as the fastest peer each one is."""
        (axes,) = self._panels(1, sharex=True, sharey=True)
        summaries = {id(summary.measurement): summary for summary in summarise(self._all)}
        shown = [each for each in self._all if each.case.dtype in self._types]
        rows = _grouped(shown, lambda e: self._label(e.case, self._sized(e.case, str(e.case.work))))
        text, points = self._colours.text, defaultdict(list)
        backing = {"facecolor": self._colours.background, "edgecolor": "none", "pad": 0.5}
        style = {"ha": "right", "va": "center", "size": 7, "color": text, "bbox": backing}
        for y, row in enumerate(rows.values()):
            for dtype, group in _grouped(row, lambda each: each.case.dtype).items():
                axis = axes[self._types.index(dtype)]
                ratios = {each.implementation: summaries[id(each)].ratio for each in group}
                for name, ratio in ratios.items():
                    if ratio:
                        points[axis, name].append((ratio, y))
                slow = any(each.status == "too slow" for each in group)
                failed = any(each.status == "failed" for each in group)
                note = "failed" if failed else "peers too slow" if slow else "no peer"
                if any(ratios.values()):
                    note = f"{rounded(ratios.get(OURS))}×" if ratios.get(OURS) else ""
                edge = axis.get_yaxis_transform()
                axis.text(0.99, y, note, transform=edge, **style)
        for (axis, name), found in points.items():
            x, ys = np.array(found).T
            if name == OURS:
                drawn: Any = axis.barh(ys, x - 1, 0.65, left=1, color=_colour(name))
            else:
                marker = "|" if name == COPY else _MARKERS[self._names.index(name) % len(_MARKERS)]
                (drawn,) = axis.plot(
                    x, ys, marker, color=_colour(name), ms=7 if name == COPY else 4
                )
            self._legend[name] = drawn
        for axis in axes:
            axis.axvline(1, color=text, linewidth=0.8)
        all_ratios = [1.0, *(x for found in points.values() for x, _ in found)]
        low, high = min(all_ratios) / 1.5, max(all_ratios) * 1.5
        axes[0].set_xlim(low, high * (high / low) ** 0.3)  # room for the labels on the right
        _log_axis(axes[0], "x", is_short=len(axes) > 1)
        labels = [textwrap.shorten(brief(label), 50, placeholder="…") for label in rows]
        axes[0].set_yticks(range(len(rows)), labels, parse_math=False)
        axes[0].set_ylim(len(rows) - 0.4, -0.6)
        reference = "the fastest peer" if set(self._names) & set(PEERS) else OURS
        self._caption(f"Speed relative to {reference}; further right is faster")
        return 1.3 + 0.16 * len(rows)

    def finish(self) -> None:
        """Colour all that is not data, and add the legend."""
        background, text = self._colours
        for axis in self._figure.axes:
            axis.set_facecolor(background)
            axis.tick_params(which="both", colors=text, labelsize=7.5)
            axis.set_axisbelow(True)
            axis.yaxis.label.set(color=text, size=8)
            axis.spines[["top", "right"]].set_visible(False)
            axis.spines[["left", "bottom"]].set_color(text)
        entries = dict(list(self._legend.items())[:24])
        if entries:
            labels = [
                textwrap.shorten(brief(label), 60, placeholder="…") or "?" for label in entries
            ]
            fitting = int(self._figure.get_figwidth() / (0.6 + 0.06 * max(map(len, labels))))
            legend = self._figure.legend(
                list(entries.values()),
                labels,
                loc="outside upper center",
                ncols=max(1, fitting),
                frameon=False,
                fontsize=8,
                labelcolor=text,
            )
            for label in legend.get_texts():
                label.set_parse_math(False)

    def _panels(self, rows: int, **sharing: Any) -> np.ndarray:
        panels = self._figure.subplots(rows, len(self._types), squeeze=False, **sharing)
        for axis in panels.flat:
            axis.grid(color=self._colours.text, alpha=0.15, linewidth=0.6)
        for axis, dtype in zip(panels[0], self._types, strict=True):
            axis.set_title(dtype, color=self._colours.text, size=9, parse_math=False)
        return panels

    def _caption(self, text: str) -> None:
        self._figure.supxlabel(text, color=self._colours.text, size=8)

    def _sized(self, case: Case, label: str) -> str:
        several = any(each.case.size != case.size for each in self._timed)
        return f"{label}, {case.size}" if several else label

    def _label(self, case: Case, label: str) -> str:
        """`label`, plus the fields that differ between cases, as in concatenated CSV files."""
        return ", ".join([label, *(f"{field} {getattr(case, field)}" for field in self._varying)])


def _grouped(
    measurements: Iterable[Measurement], key: Callable[[Measurement], Key]
) -> dict[Key, list[Measurement]]:
    groups: dict[Key, list[Measurement]] = defaultdict(list)
    for each in measurements:
        groups[key(each)].append(each)
    return groups


def _colour(implementation: str) -> str:
    known = [name for name in IMPLEMENTATIONS if name != COPY]
    return _PALETTE[known.index(implementation) if implementation in known else -1]


def _log_axis(axis: "Axes", which: str, is_short: bool = False) -> None:
    """A logarithmic scale with plain numbers, at 1, 2 and 5 where there is room."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axis.set(**{f"{which}scale": "log"})
    scale = axis.xaxis if which == "x" else axis.yaxis
    low, high = axis.get_xlim() if which == "x" else axis.get_ylim()
    has_room = high < (8 if is_short else 60) * low
    scale.set_major_locator(LogLocator(subs=(1, 2, 5) if has_room else (1,)))
    scale.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
    scale.set_minor_formatter(NullFormatter())
