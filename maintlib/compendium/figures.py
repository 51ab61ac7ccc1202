"""One style for every figure, its files, and the data that it plots."""

import io
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogLocator, NullFormatter
from PIL import Image

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"

_FEW_DECADES = (10, 300)  # ratios of the ends of a log axis that suit the labels 1, 2, 5, 10

STYLE: dict[Any, Any] = {
    "figure.figsize": (5.6, 3.5),
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "font.family": "STIXGeneral",  # ships with matplotlib, so every machine draws the same
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "legend.fontsize": 10,
    "lines.linewidth": 1.6,
    "lines.markersize": 5,
    "path.simplify": False,  # which points it drops would hang on their last bits
    "pdf.fonttype": 42,
    "svg.hashsalt": "maintlib",
}


def use_style() -> None:
    """Draw all later figures in the compendium's style, whatever the user's matplotlibrc says.

    What the notebook itself has set stays, unless the style sets it too.
    """
    in_force = dict.items(mpl.rcParams)  # plain access would choose a back end
    from_file = {key for key, value in in_force if value == dict.get(mpl.rcParamsOrig, key)}
    from_file -= {"backend", "backend_fallback", "interactive"}
    mpl.rcParams.update({key: mpl.rcParamsDefault[key] for key in from_file} | STYLE)


def _label_log_axis(axis: Axis) -> None:
    """Keep the labels of a log axis apart: over a few decades, label 1, 2, 5, 10 and no more."""
    if axis.get_scale() != "log" or not isinstance(axis.get_minor_formatter(), LogFormatter):
        return
    low, high = sorted(axis.get_view_interval())
    if isinstance(axis.get_major_formatter(), LogFormatter):  # else the author chose the labels
        if not _FEW_DECADES[0] <= high / low <= _FEW_DECADES[1]:
            return
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def render(figure: Figure) -> dict[str, bytes]:
    """Return a figure as SVG and PDF without dates, and as a small PNG for a notebook."""
    for axes in figure.axes:
        _label_log_axis(axes.xaxis)
        _label_log_axis(axes.yaxis)
    options: dict[str, dict[str, Any]] = {
        "png": {"dpi": 120},
        "svg": {"dpi": 300, "metadata": {"Date": None}},
        "pdf": {"dpi": 300, "metadata": {"CreationDate": None}},
    }
    files = {}
    for kind, extra in options.items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, **extra)
        figure.set_layout_engine("none")  # one layout for all three, and found only once
        files[kind] = buffer.getvalue()
    small = io.BytesIO()
    image = Image.open(io.BytesIO(files["png"])).convert("RGB")
    image.quantize(255, Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
    return files | {"png": small.getvalue()}


def _series(axes: Axes) -> Iterator[tuple[Any, Any]]:
    """Yield each thing drawn on `axes` with its points."""

    def numbered(values: Any) -> Any:
        flat = np.ma.filled(np.ma.ravel(values).astype(float), np.nan)
        return np.column_stack([np.arange(flat.size), flat])

    for line in axes.lines:
        yield line, line.get_xydata()
    for group in axes.collections:
        if isinstance(group, QuadMesh):
            yield group, numbered(group.get_array())
        elif isinstance(group, PathCollection):
            yield group, group.get_offsets()
        else:
            yield group, np.vstack([np.empty((0, 2)), *(p.vertices for p in group.get_paths())])
    for patch in axes.patches:
        yield patch, patch.get_patch_transform().transform(patch.get_path().vertices)
    for image in axes.images:
        yield image, numbered(image.get_array())


def plotted_data(figure: Figure) -> pd.DataFrame:
    """Read back the points of every line, marker, area and bar; of an image, its values."""
    rows = []
    for panel, axes in enumerate(figure.axes, 1):
        if axes.get_label() == "<colorbar>":
            continue
        for number, (artist, points) in enumerate(_series(axes), 1):
            label = str(artist.get_label() or "_")
            name = f"series {number}" if label.startswith("_") else label
            rows += [(panel, name, x, y) for x, y in np.asarray(points, dtype=float)]
    return pd.DataFrame(rows, columns=["panel", "series", "x", "y"])
