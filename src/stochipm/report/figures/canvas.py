"""The one style of all figures. Whatever a panel draws it also records, so the CSV is the figure's numbers."""

import math
from collections.abc import Mapping, Sequence
from io import BytesIO
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from stochipm.files import atomic
from stochipm.montecarlo import Array
from stochipm.report.figures.fonts import with_fonts_for, without_layout_tables
from stochipm.report.tables import write_csv

# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes and markers do the same in grey.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
DASHES = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 1.2)), (0, (6, 1.2, 1, 1.2, 1, 1.2)))
MARKERS = "osD^vP"
FILLS = ("#C8C8C8", "#0072B2")
SMOOTH_POINTS = 45  # the contours of a coarser grid are drawn through a bicubic spline
GUIDE = "#777777"
MOST_PANELS = 24
SHADES = ListedColormap(colormaps["Blues"](np.linspace(0, 0.85, 256)))

STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 2.6,
    "text.parse_math": False,  # a user's "$" is text
    "pdf.fonttype": 42,
}


def _rounded(value: Any) -> Any:
    """Seven figures are plenty to redraw a plot, and halve the size of the report that embeds them."""
    return float(f"{value:.7g}") if isinstance(value, float) else value


def scale_of(size_axis: Mapping[str, Any]) -> str:
    """Name the scale of size that a density is per unit of."""
    return "size" if size_axis["size_transform"] == "none" else "ln size"


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, without pyplot."""
        self.savefig(image := BytesIO(), format="png", dpi=130)
        return image.getvalue()


class Panel:
    """One lettered plot. `style` picks a colour, with the dashes or marker that go with it."""

    def __init__(self, axes: Axes, letter: str, rows: list[dict[str, Any]]) -> None:
        self.axes, self._letter, self._rows = axes, letter, rows
        axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10])

    def record(self, series: str, x: Any, y: Any, z: Any = None) -> None:
        """Add a row to the figure's CSV for each point of a series."""
        columns = [np.ravel(values).tolist() for values in np.broadcast_arrays(x, y, z)]
        for point in zip(*columns, strict=True):
            coordinates = dict(zip("xyz", map(_rounded, point), strict=True))
            self._rows.append({"panel": self._letter, "series": series} | coordinates)

    def label(self, x: str | None = None, y: str | None = None, title: str = "") -> None:
        self.axes.set(**{key: text for key, text in (("xlabel", x), ("ylabel", y)) if text})
        self.axes.set_title(f"({self._letter}) {title}" if self._letter else title)

    def size(self, size_axis: Mapping[str, Any], values: Any = None, axis: str = "x", when: str = "") -> Array:
        """Make an axis one of size, and return `values` (by default the mesh) as they are placed on it.

        Logged sizes that have a unit are shown as measured, on a log axis. `when` is added to the label.
        """
        name, unit, transform = size_axis["size_name"], size_axis["size_unit"], size_axis["size_transform"]
        values = np.asarray(size_axis["size"] if values is None else values)
        if transform == "log1p":  # the range reaches 0 and below, which a log axis cannot show
            label = f"ln({name} in {unit} + 1){when}" if unit else f"ln({name} + 1){when}"
        elif transform == "log" and not unit:
            label = f"ln({name}){when}"
        else:
            label = f"{name[:1].upper()}{name[1:]}{when}" + (f" ({unit})" if unit else "")
        self.axes.set(**{f"{axis}label": label})
        if transform != "log" or not unit:
            return values
        self.log_scale(axis, (1, 2, 5) if np.ptp(size_axis["size"]) < 4.5 else (1, 3))
        self.axes.set(**{f"{axis}margin": 0})
        return np.exp(values)

    def log_scale(self, axis: str, ticks: Sequence[float] = (1,)) -> None:
        self.axes.set(**{f"{axis}scale": "log"})
        line = getattr(self.axes, f"{axis}axis")
        line.set_major_locator(LogLocator(subs=ticks, numticks=9))
        line.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("e-0", "e-").replace("e+0", "e")))
        line.set_minor_formatter(NullFormatter())

    def line(self, x: Any, y: Any, label: str, style: int = 0, legend: bool = True, **options: Any) -> None:
        self.record(label, x, y)
        look: dict[str, Any] = {"color": COLOURS[style % 6], "linestyle": DASHES[style % 6]} | options
        self.axes.plot(x, y, label=label if legend else None, **look)

    def band(self, x: Any, lower: Any, upper: Any, label: str, legend: bool = True) -> None:
        self.record(f"{label}: lower", x, lower)
        self.record(f"{label}: upper", x, upper)
        self.axes.fill_between(x, lower, upper, color=FILLS[0], linewidth=0, label=label if legend else None)

    def points(
        self,
        x: Any,
        y: Any,
        label: str,
        style: int = 0,
        hollow: bool = False,
        error: Any = None,
        shift: float = 0,
        **options: Any,
    ) -> None:
        """Draw markers. `shift` moves them along x in the drawing, but not in the CSV."""
        self.record(label, x, y, error)
        if shift:
            x = x + shift
        look: dict[str, Any] = {"color": COLOURS[style], "marker": MARKERS[style], "markersize": 4.5, "zorder": 5}
        look |= options
        if hollow:
            look["markerfacecolor"] = "white"
        if error is not None:
            self.axes.errorbar(x, y, error, linestyle="none", color=COLOURS[style], elinewidth=0.7, zorder=4)
        self.axes.plot(x, y, linestyle="none", label=label, **look)

    def ranges(self, x: Array, lower: Array, upper: Array, label: str, style: int, shift: float = 0) -> None:
        self.record(f"{label}: lower", x, lower)
        self.record(f"{label}: upper", x, upper)
        self.axes.vlines(x + shift, lower, upper, COLOURS[style], linewidth=0.7, zorder=4)

    def bars(self, x: Any, height: Any, label: str, style: int = 0, width: Any = 0.8, **options: Any) -> None:
        self.record(label, x, height)
        self.axes.bar(x, height, width, label=label, color=FILLS[style], edgecolor="white", linewidth=0.4, **options)
        if np.asarray(x).dtype.kind == "i":
            self.axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=16))

    def named_bars(self, values: Mapping[str, float], label: str, may_be_logarithmic: bool = False) -> None:
        """Draw a horizontal bar for each name; or, on a log scale if the values span over 100-fold, a dot."""
        self.record(label, list(values), list(values.values()))
        places, lengths = np.arange(len(values)), np.array(list(values.values()))
        if may_be_logarithmic and lengths.min() > 0 and lengths.max() > 100 * lengths.min():
            self.axes.plot(lengths, places, "o", color="black", markersize=4.5)
            self.log_scale("x")
            self.axes.margins(x=0.12)
            self.axes.grid(axis="y", linewidth=0.4)
        else:
            self.axes.barh(places, lengths, 0.6, color="#999999")
        self.name_rows(list(values))
        self.axes.set_xlabel(label)

    def name_rows(self, names: Sequence[str]) -> None:
        """Label the y axis with a name for each of the rows 0, 1, 2 and so on, from the top down."""
        self.axes.set_yticks(np.arange(len(names)), names)
        self.axes.set_ylim(len(names) - 0.4, -0.6)

    def histogram(self, edges: Array, density: Any, label: str) -> None:
        self.bars(edges[:-1], density, label, width=np.diff(edges), align="edge")

    def guide(self, y: float = 0) -> None:
        self.axes.axhline(y, color=GUIDE, linewidth=0.5, zorder=1)

    def surface(self, x: Array, y: Array, z: Array, label: str, levels: Any = None) -> None:
        """Shade z[x, y], darker where it is larger in size, with a colour bar."""
        self.record(label, x[:, None], y, z)
        negative = -np.nanmin(z) > abs(np.nanmax(z))
        if levels is None:
            if negative and np.nanmax(z) < 0.01 * -np.nanmin(z):  # noise about zero gets no shade of its own
                z = np.minimum(z, 0)
            levels = MaxNLocator(8).tick_values(np.nanmin(z), np.nanmax(z))
        shades = SHADES.reversed() if negative else SHADES
        if len(x) < SMOOTH_POINTS and min(z.shape) > 3 and np.isfinite(z).all():
            from scipy.interpolate import RectBivariateSpline  # only coarse grids pay for the import

            spline, extremes = RectBivariateSpline(x, y, z), (z.min(), z.max())
            x, y = np.linspace(x[0], x[-1], 200), np.linspace(y[0], y[-1], 200)
            z = np.clip(spline(x, y), *extremes)
        colours = shades(np.linspace(0, 1, len(levels) - 1))
        filled = self.axes.contourf(x, y, z.T, levels, colors=colours)
        self.axes.contour(x, y, z.T, levels[1:-1], colors="#08306B", linewidths=0.3, linestyles="solid")
        bar = self.axes.figure.colorbar(filled, ax=self.axes, label=label, pad=0.02, ticks=levels)
        bar.ax.set_yticklabels([f"{level:.4g}".replace("-", "−") for level in levels])
        bar.outline.set_linewidth(0.4)

    def size_to_size(self, size_axis: Mapping[str, Any], z: Array, label: str) -> None:
        """Shade z[size, next size]."""
        self.surface(self.size(size_axis, when=" this year"), self.size(size_axis, None, "y", " next year"), z, label)


class Canvas:
    """Lettered panels, one or two journal columns wide."""

    def __init__(self, rows: int, columns: int, height: float = 2.6, panels: int | None = None) -> None:
        rcParams.update(STYLE)
        self.figure = _Figure(figsize=(4.6 if columns == 1 else 7.2, rows * height + 0.35), layout="constrained")
        self.figure.get_layout_engine().set(wspace=0.05)  # type: ignore[union-attr, call-arg]
        self.rows: list[dict[str, Any]] = []
        grid, count = self.figure.add_gridspec(rows, columns), panels or rows * columns
        self.panels = [
            Panel(self.figure.add_subplot(grid[index]), ascii_lowercase[index] * (count > 1), self.rows)
            for index in range(count)
        ]

    def legend(self, columns: int = 4) -> None:
        """One legend above all panels."""
        where: Any = "outside upper center"  # matplotlib's type stubs lack this place
        entries: dict[str, Any] = {}
        for panel in self.panels:
            handles, labels = panel.axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        self.figure.legend(list(entries.values()), list(entries), loc=where, ncols=columns)

    def save(self, output: Any) -> None:
        """Write the outputs named `png`, `pdf` and `csv`. With no date in them, reruns give the same bytes."""
        with with_fonts_for(self.figure):
            with atomic(output["png"]) as path:
                self.figure.savefig(path, dpi=200)
            self.figure.set_layout_engine("none")
            with atomic(output["pdf"]) as path, without_layout_tables():
                self.figure.savefig(path, metadata={"CreationDate": None})
        write_csv(output["csv"], self.rows)


def some_panels(panels: int, columns: int = 2, height: float = 2.3) -> Canvas:
    """Return a canvas with as many rows as these panels need. It has at most MOST_PANELS."""
    panels = min(max(panels, 1), MOST_PANELS)
    return Canvas(math.ceil(panels / columns), min(panels, columns), height, panels)


def notice(text: str) -> Canvas:
    """Return a line of text, to stand in place of a figure that has nothing to show."""
    canvas = Canvas(1, 1, 0.6)
    canvas.panels[0].axes.set_axis_off()
    canvas.figure.text(0.5, 0.5, text, ha="center", va="center", wrap=True)
    canvas.rows.append(dict.fromkeys(("panel", "series", "x", "y", "z")))
    return canvas
