"""The look that all pictures share, and saving them."""
import io
import warnings
from pathlib import Path
from typing import Any, Callable, Optional, Sequence

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .bins import Bins
from .clock import Clock
from .folder import Array
from .words import shortened

Axes = Any
WIDTH = 10.0
INK, MUTED, FAINT = "#1f2933", "#7b8794", "#cbd2d9"
BLUE, PALE_BLUE, GREEN, PURPLE = "#1f6fb5", "#dcebf7", "#1b7f5c", "#7b5ea7"
ATTACKED, FLAGGED = "#f4b183", "#b3202c"
SUSPECTED, CONVICTED, BAND = "#e5484d", "#5c0a14", "#c6e8d8"
SERIES = [BLUE, "#e08a00", GREEN, FLAGGED, PURPLE, "#56b4e9", INK, "#cc79a7", "#8c6d31", MUTED]

# A user's matplotlibrc could turn TeX on, and then a sensor's name would be a program.
matplotlib.rcdefaults()
matplotlib.rcParams.update({
    "text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "sensord",
    "font.size": 9, "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK, "axes.labelcolor": INK, "axes.edgecolor": MUTED,
    "xtick.color": MUTED, "ytick.color": MUTED, "xtick.labelcolor": INK, "ytick.labelcolor": INK,
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True,
    "axes.axisbelow": True, "grid.color": "#eceff2", "axes.titlesize": 10,
    "axes.titlelocation": "left", "axes.formatter.useoffset": False,
    "axes.prop_cycle": matplotlib.cycler(color=SERIES),
    "legend.frameon": False, "lines.linewidth": 1.3,
})


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def legend_above(axes: Axes, handles: Sequence[object] = ()) -> None:
    shown = list(handles) or axes.get_legend_handles_labels()[0]
    if shown:
        axes.legend(handles=shown, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2,
                    ncol=min(len(shown), 6), columnspacing=1.4, handlelength=1.6)


def step_axis(axes: Axes, bins: Bins, label: Callable[[int], str] = lambda step: "",
              clock: Optional[Clock] = None) -> None:
    """Steps along x, with a recording's time labels beneath them; or else the clock's times."""
    labelled = bool(label(bins.first) or label(bins.last))
    margin = max(0.5, (bins.last - bins.first) / 400)
    axes.set_xlim(bins.first - margin, bins.last + margin)
    if clock:
        axes.set_xticks(*clock.ticks())
        axes.set_xlim(bins.first - margin, bins.last + margin)
        axes.set_xlabel(clock.title)
        return
    axes.xaxis.set_major_locator(
        MaxNLocator(7 if labelled or bins.last > 1e5 else "auto", integer=True, min_n_ticks=1,
                    steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(
        lambda step, _: f"{step:,.0f}\n{shortened(label(round(step)), 20)}".strip()))
    axes.set_xlabel("step")


def drawable(values: Array) -> Array:
    """What a logarithmic axis can show; the rest becomes NaN."""
    return np.where((values > 1e-100) & (values < 1e100), values, np.nan)


def log_axis(axes: Axes, *series: Array) -> None:
    """Call before drawing. Matplotlib's own labels are mathtext, which is turned off."""
    values = drawable(np.concatenate([np.ravel(values) for values in series]))
    known = values[~np.isnan(values)]
    low, high = (known.min() / 1.5, known.max() * 1.5) if len(known) else (0.1, 10)
    axes.set_yscale("log")
    axes.set_ylim(low, high)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def save(figure: Figure, folder: Path, name: str) -> bytes:
    """Writes NAME.svg and NAME.png, and returns the SVG."""
    folder.mkdir(parents=True, exist_ok=True)
    svg = io.BytesIO()
    with warnings.catch_warnings():
        # The SVG keeps such a character as text, and the browser has a font for it.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(folder / f"{name}.png", dpi=130)
        figure.set_layout_engine("none")
        figure.savefig(svg, format="svg", dpi=160, metadata={"Date": None})
    (folder / f"{name}.svg").write_bytes(svg.getvalue())
    return svg.getvalue()
