# Evolution. The first rule serves any model, and the others are of flowering.


rule ess:
    """Search for the ESS by repeated invasion."""
    input:
        **system(),
    output:
        "results/models/{model}/ess/{search}.json",
    log:
        "results/logs/ess/{model}.{search}.log",
    conda:
        ENVIRONMENT
    params:
        checks=lambda w: plan.checks_of(w.model),
        search=lambda w: settings.searches[w.search].model_dump(),
    script:
        "../../scripts/stages/ess.py"


rule year_by_year:
    """Hold each year type constant in turn: its ESS, and selection on the estimate."""
    input:
        **system(),
    output:
        "results/models/{model}/year_by_year.json",
    log:
        "results/logs/year_by_year/{model}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/year_by_year.py"


rule spline_invader:
    """The best invader whose flowering is a spline with so many basis functions."""
    input:
        **system(),
        ess=lambda w: ess_of(w.model, w.strategy),
    output:
        "results/models/{model}/splines/{strategy}.{index}.json",
    log:
        "results/logs/spline_invader/{model}.{strategy}.{index}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/spline_invader.py"
