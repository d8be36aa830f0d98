# Grids of invaders, cut into tiles that can go to a cluster.


rule landscape_tile:
    """One tile's invasion fitnesses."""
    input:
        unpack(lambda w: system(plan.landscapes[w.landscape].model)),
        ess=lambda w: ess_of(plan.landscapes[w.landscape].model, plan.landscapes[w.landscape].ess),
    output:
        "results/landscapes/{landscape}/tiles/{index}.npz",
    log:
        "results/logs/landscape_tile/{landscape}.{index}.log",
    conda:
        ENVIRONMENT
    threads: lambda w: plan.tile_resources(w.landscape, int(w.index))["threads"]
    resources:
        mem_mb=lambda w, attempt: attempt * plan.tile_resources(w.landscape, int(w.index))["mem_mb"],
        runtime=lambda w, attempt: attempt * plan.tile_resources(w.landscape, int(w.index))["runtime"],
    params:
        grid=lambda w: plan.landscapes[w.landscape].model_dump(mode="json"),
        units=lambda w: bounds(plan.tiles(w.landscape)[int(w.index)]),
    script:
        "../../scripts/stages/landscape_tile.py"


rule landscape:
    """Gather the tiles."""
    input:
        tiles=lambda w: expand(
            rules.landscape_tile.output, landscape=w.landscape, index=range(len(plan.tiles(w.landscape)))
        ),
    output:
        "results/landscapes/{landscape}/grid.npz",
    log:
        "results/logs/landscape/{landscape}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/landscape.py"


rule landscape_figure:
    """Draw any landscape: curves, contours, or pairwise and mutual invasibility."""
    input:
        grid=rules.landscape.output[0],
    output:
        **figure_files("results/landscapes/{landscape}/figure"),
    log:
        "results/logs/landscape_figure/{landscape}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/landscape_figure.py"


for landscape in settings.landscapes:

    rule:
        name:
            f"landscape_{landscape}"
        input:
            expand(rules.landscape_figure.output, landscape=landscape),
