"""Small charts as inline SVG, so that a page needs no script and no network."""

import io
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

GAIN, LOSS, MAIN, FADED = "#1a7f64", "#c2413b", "#2456a6", "#98a2b3"


class Point(NamedTuple):
    day: date
    value: float


def _short(value: float, _: object = None) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{value + 0.0:.4g}"


def _svg(draw: Callable[[Axes], None], label: str) -> Markup:
    with rc_context(
        {
            "svg.fonttype": "none",
            "svg.hashsalt": label,
            "font.size": 9,
            "text.parse_math": False,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.edgecolor": FADED,
            "axes.axisbelow": True,
            "grid.color": "#e9ecf1",
        }
    ):
        figure = Figure(figsize=(3.3, 2.1), layout="constrained")
        draw(figure.subplots())
        text = io.StringIO()
        figure.savefig(text, format="svg", transparent=True)
    body = re.sub(r"(?s)<metadata>.*?</metadata>|<!--.*?-->", "", text.getvalue())
    box = re.findall(r'viewBox="[^"]*"', body)[0]
    inner = body[body.index(">", body.index("<svg")) + 1 :]
    inner = re.sub(r"(font: [^;\"']*?)'DejaVu Sans'[^;\"]*", r"\1system-ui, sans-serif", inner)
    return Markup('<svg {} role="img" aria-label="{}">{}').format(Markup(box), label, Markup(inner))


def bars(values: Mapping[str, float], label: str, across: bool = False) -> Markup:
    def draw(axes: Axes) -> None:
        names, sizes = list(values), list(values.values())
        colours = [GAIN if size >= 0 else LOSS for size in sizes]
        if across:
            axes.barh(names[::-1], sizes[::-1], color=colours[::-1])
        else:
            axes.bar(names, sizes, color=colours)
            axes.set_xticks(range(0, len(names), len(names) // 4 + 1))
        scale = axes.xaxis if across else axes.yaxis
        scale.set_major_locator(MaxNLocator(4))
        scale.set_major_formatter(FuncFormatter(_short))
        scale.grid(True)
        (axes.axvline if across else axes.axhline)(0, color=FADED, linewidth=0.8)

    return _svg(draw, label)


def lines(series: Mapping[str, Sequence[Point]], label: str) -> Markup:
    """The first series stands out, and a second is drawn faintly behind it."""

    def draw(axes: Axes) -> None:
        for n, (name, points) in enumerate(series.items()):
            axes.plot(
                date2num([point.day for point in points]),  # type: ignore[no-untyped-call]
                [point.value for point in points],
                label=name,
                color=FADED if n else MAIN,
                linestyle="--" if n else "-",
                marker="." if len(points) < 4 else "",
            )
        locator = AutoDateLocator(minticks=2, maxticks=7)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
        axes.yaxis.set_major_formatter(FuncFormatter(_short))
        axes.yaxis.grid(True)
        if len(series) > 1:
            axes.legend(frameon=False)

    return _svg(draw, label)
