"""Plots of fitness landscapes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from stochipm.files import StageContent
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import COLOURS, FILLS, GUIDE, Canvas, Panel

TRAITS: dict[str | None, str] = {
    "intercept": "intercept β₀ (logit)",
    "size": "size slope βₛ (logit per unit size)",
    "age": "age slope βₐ (logit per year)",
}
TRAIT_SYMBOLS: dict[str | None, str] = {"intercept": "β₀", "size": "βₛ", "age": "βₐ"}
CHI2_3DF_95 = 7.814727903251179
FITNESS_LEVELS = (0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99, 1.0, 1.005, 1.05, 1.2, 1.5, 2, 5)


def axes_of(grid: StageContent, who: str) -> dict[str, Array]:
    """Return the values of each trait that varies among the "invader"s or the "resident"s of a landscape."""
    return {name.partition(".")[2]: values for name, values in grid.items() if name.startswith(f"{who}.")}


def _flowering_term(grid: StageContent, trait: str) -> str | None:
    """Return the term of the flowering regression that a trait is, if any. Files of format 1 name it alone."""
    return trait.removeprefix("flowering.") if trait.startswith("flowering.") or grid["format"] == 1 else None


def _name(grid: StageContent, who: str, trait: str) -> str:
    return f"{who} {TRAITS.get(_flowering_term(grid, trait), trait)}"


def fitness_contours(
    panel: Panel, grid: StageContent, r0: bool = False, symbol: str = "λₛ", levels: Sequence[float] = FITNESS_LEVELS
) -> None:
    (first, x), (second, y) = axes_of(grid, "invader").items()
    z = grid["r0"] if r0 else np.exp(grid["log_lambda_s"])
    inside = [level for level in levels if z.min() < level < z.max()]
    bounds = [np.floor(100 * z.min()) / 100, *inside, np.floor(1000 * z.max() + 1) / 1000]
    panel.surface(x, y, z, "Invader R₀" if r0 else f"Invader {symbol}", np.unique(bounds))
    panel.label(_name(grid, "Invader", first), _name(grid, "Invader", second))


def estimate_and_ess(
    panel: Panel, estimate: StageContent, ess: StageContent, flowering_fit: StageContent | None = None
) -> None:
    """Mark the estimate and the ESS in the plane of intercept and age slope.

    The ellipse is the joint 95% region of all three flowering coefficients, projected onto that plane.
    """
    traits = ["intercept", "age"]
    if flowering_fit:
        index = [list(flowering_fit["estimate"]).index(trait) for trait in traits]
        covariance = np.array(flowering_fit["covariance"])[np.ix_(index, index)]
        angle = np.linspace(0, 2 * np.pi, 200)
        x, y = np.linalg.cholesky(CHI2_3DF_95 * covariance) @ [np.cos(angle), np.sin(angle)]
        panel.line(estimate["intercept"] + x, estimate["age"] + y, "95% confidence region")
    panel.points([estimate["intercept"]], [estimate["age"]], "Estimate", markeredgecolor="white", markersize=6)
    panel.points([ess["intercept"]], [ess["age"]], "ESS", 2, hollow=True, markeredgewidth=1.2)


def fitness_curves(panel: Panel, grid: StageContent, label: str = "Resident", style: int = 0) -> None:
    """λs along one trait: a curve for each resident."""
    ((trait, x),) = axes_of(grid, "invader").items()
    labels = [
        f"Resident {TRAIT_SYMBOLS.get(_flowering_term(grid, name), name)} = {value:g}".replace("-", "−")
        for name, values in axes_of(grid, "resident").items()
        for value in values
    ]
    for offset, curve in enumerate(np.exp(grid["log_lambda_s"]).reshape(len(x), -1).T):
        panel.line(x, curve, labels[offset] if labels else label, style + offset)
    panel.guide(1)
    panel.axes.set(xlabel=_name(grid, "Invader", trait), ylabel="Invader λₛ (per year)")


def landscape_figure(grid: StageContent, mark_resident: bool = False) -> Canvas:
    """Contours over two traits, or curves along one."""
    canvas, axes = Canvas(1, 1), axes_of(grid, "invader")
    panel, resident = canvas.panels[0], [grid[f"base.{trait}"] for trait in axes if mark_resident]
    if len(axes) == 2:
        fitness_contours(panel, grid)
        if resident:
            panel.points(resident[:1], resident[1:], "Resident", 2, hollow=True)
    else:
        fitness_curves(panel, grid, "Invaders" if resident else "Resident")
        if resident:
            panel.axes.axvline(resident[0], color=COLOURS[2], linewidth=0.8, linestyle="--", label="Resident")
    if resident or len(axes) == 1:
        canvas.legend(3)
    return canvas


def invasibility_figure(grid: StageContent) -> Canvas:
    """Draw who invades whom, and which pairs invade each other. The CSV has a row for each pair."""
    ((trait, values),) = axes_of(grid, "invader").items()
    fitness = grid["log_lambda_s"]
    invades = fitness > np.diag(fitness)  # the diagonal is 0, unless establishment is constant
    canvas, colours = Canvas(1, 2, 3.5), ["white", FILLS[0], COLOURS[1]]
    pairwise, mutual = canvas.panels
    for panel, shade in ((pairwise, invades * 1), (mutual, (invades & invades.T) * 2)):
        panel.axes.pcolormesh(values, values, shade, cmap=ListedColormap(colours), vmin=0, vmax=2, rasterized=True)
        panel.axes.plot(values, values, color=COLOURS[0], linewidth=0.6)
        panel.axes.set_box_aspect(1)
        panel.axes.spines[:].set_visible(True)
    pairwise.label(_name(grid, "Resident", trait), _name(grid, "Invader", trait), "Pairwise invasibility")
    mutual.label(_name(grid, "First strategy's", trait), _name(grid, "Second strategy's", trait), "Mutual invasibility")
    labels = ["The invader spreads", "Each invades the other"]
    handles = [Patch(facecolor=colour, edgecolor=GUIDE, linewidth=0.5) for colour in colours[1:]]
    canvas.figure.legend(handles, labels, loc="outside upper center", ncols=3)
    canvas.rows += [
        {"resident": resident, "invader": invader, "log_lambda_s": value}
        for resident, column in zip(values.tolist(), fitness.T.tolist(), strict=True)
        for invader, value in zip(values.tolist(), column, strict=True)
    ]
    return canvas
