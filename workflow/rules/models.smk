# From a fit to a resident and its invaders, for any model.


rule model:
    """Fill in a model file from its fit and its base, and validate it."""
    input:
        fit=branch(
            lambda w: w.model in plan.censuses,
            then="results/{model}/fit.json",
            otherwise=lambda w: FIT if uses_fit(plan.recipe(w.model)) else [],
        ),
    output:
        "results/models/{model}/model.yaml",
    log:
        "results/logs/model/{model}.log",
    conda:
        ENVIRONMENT
    params:
        recipe=lambda w: plan.recipe(w.model),
    script:
        "../../scripts/stages/model.py"


rule environment:
    """Draw the years: the coefficients and recruits of each."""
    input:
        model=rules.model.output[0],
    output:
        "results/models/{model}/years.npz",
    log:
        "results/logs/environment/{model}.log",
    conda:
        ENVIRONMENT
    params:
        draw=lambda w: plan.draw(w.model),
        seed=settings.seed,
    script:
        "../../scripts/stages/environment.py"


rule kernels:
    """Put the model on its mesh, check the mesh, and measure eviction."""
    input:
        model=rules.model.output[0],
    output:
        "results/models/{model}/kernels.npz",
    log:
        "results/logs/kernels/{model}.log",
    conda:
        ENVIRONMENT
    params:
        resolution=lambda w: plan.resolution(w.model),
    script:
        "../../scripts/stages/kernels.py"


rule resident:
    """Simulate a resident: each year's establishment, and the stationary distributions."""
    input:
        **system(),
        ess=lambda w: ess_of(w.model, w.strategy),
    output:
        arrays="results/models/{model}/resident/{strategy}.npz",
        summary="results/models/{model}/resident/{strategy}.json",
    log:
        "results/logs/resident/{model}.{strategy}.log",
    conda:
        ENVIRONMENT
    params:
        checks=lambda w: plan.checks_of(w.model),
    script:
        "../../scripts/stages/resident.py"


rule invader:
    """One strategy's λs against another, in the full model and as a Leslie matrix."""
    input:
        **system(),
        invader=lambda w: ess_of(w.model, w.invader),
        ess=lambda w: ess_of(w.model, w.strategy),
    output:
        "results/models/{model}/invasion/{invader}.vs.{strategy}.json",
    log:
        "results/logs/invader/{model}.{invader}.{strategy}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/invader.py"


rule average_year:
    """R0, λ, its eigenvectors and the look-ahead threshold, at the mean coefficients."""
    input:
        **system(),
    output:
        "results/models/{model}/average_year.json",
    log:
        "results/logs/average_year/{model}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/average_year.py"


rule simulated_census:
    """A census of simulated individuals."""
    input:
        model=rules.model.output[0],
    output:
        "results/models/{model}/simulated_census.csv",
    log:
        "results/logs/simulated_census/{model}.log",
    conda:
        ENVIRONMENT
    params:
        resolution=lambda w: plan.resolution(w.model) if plan.models[w.model].file_format == 2 else None,
        seed=settings.seed,
    script:
        "../../scripts/stages/simulated_census.py"
