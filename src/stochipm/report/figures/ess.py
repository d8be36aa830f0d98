"""The figure of a study's ESS search."""

from stochipm.analysis.ess import EssReport
from stochipm.engine.system import System
from stochipm.files import StageContent
from stochipm.flowering.plants import has_flowering, mean_logit, plant_block
from stochipm.report.figures.canvas import COLOURS, DASHES, Canvas
from stochipm.report.figures.landscapes import axes_of, fitness_curves
from stochipm.report.figures.structure import flowering_curve

NOT_AN_ESS = {"branching": "Branching point", "repellor": "Repellor"}


def ess_figure(system: System, ess: EssReport, against_estimate: StageContent, against_ess: StageContent) -> Canvas:
    """Draw the fitness of invaders along one trait, and for a model that has flowering, its flowering curve.

    Each is drawn at the model's own strategy, and at the one that the search found if that is finite.
    `against_estimate` and `against_ess` are the landscapes with those two as the resident.
    """
    residents = [("Estimate", system.estimate, against_estimate)]
    if ess.finite:
        name = NOT_AN_ESS.get(ess.status, "ESS" if ess.is_ess else "Local optimum")
        residents.append((name, system.strategy(ess.strategy), against_ess))
    flowers = has_flowering(system)
    canvas = Canvas(1, 2) if flowers else Canvas(1, 1, 3)
    fitness = canvas.panels[-1]
    for style, (name, strategy, grid) in enumerate(residents):
        if flowers:
            block = plant_block(system)
            of_recruits = block.quality_weight @ mean_logit(system, strategy)[0]
            flowering_curve(canvas.panels[0], block.size_axis(), of_recruits, name, style)
        (trait,) = axes_of(grid, "invader")
        value = grid[f"base.{trait}"]
        fitness_curves(fitness, grid, name if flowers else f"{name}: {value:.4g}".replace("-", "−"), style)
        fitness.axes.axvline(value, color=COLOURS[style], linewidth=0.7, linestyle=DASHES[style])
    if flowers:
        canvas.panels[0].label(title="Flowering")
        fitness.label(title="Fitness of invaders")
    canvas.legend()
    return canvas
