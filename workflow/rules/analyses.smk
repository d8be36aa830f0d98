# Perturbation analysis and stable population theory, for any model.


rule elasticities:
    """Sensitivities and elasticities to kernel values and to growth, by age and size."""
    input:
        **system(),
    output:
        "results/models/{model}/elasticities.npz",
    log:
        "results/logs/elasticities/{model}.log",
    priority: 1
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/elasticities.py"


rule sensitivities:
    """Sensitivities and elasticities to coefficients and to vital-rate functions."""
    input:
        **system(),
    output:
        "results/models/{model}/sensitivities.npz",
    log:
        "results/logs/sensitivities/{model}.log",
    priority: 1
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/sensitivities.py"


rule direct_perturbation:
    """Check each perturbation formula against a direct perturbation."""
    input:
        **system(),
    output:
        "results/models/{model}/direct_perturbation.json",
    log:
        "results/logs/direct_perturbation/{model}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/direct_perturbation.py"


rule small_variance:
    """The small-variance approximation against simulation, as the variance shrinks."""
    input:
        **system(),
    output:
        "results/models/{model}/small_variance.json",
    log:
        "results/logs/small_variance/{model}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/small_variance.py"


rule ltre:
    """Share out the variance in λ among the coefficients."""
    input:
        **system(),
    output:
        "results/models/{model}/ltre.json",
    log:
        "results/logs/ltre/{model}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/ltre.py"


rule demography:
    """λ, λs, R0, generation time, life expectancy and first flowering."""
    input:
        **system(),
    output:
        "results/models/{model}/demography.json",
    log:
        "results/logs/demography/{model}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/demography.py"


rule ergodicity:
    """Power positivity, and how fast a population forgets its start."""
    input:
        **system(),
    output:
        "results/models/{model}/ergodicity.json",
    log:
        "results/logs/ergodicity/{model}.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stages/ergodicity.py"


rule forecast:
    """Forecast intervals and quasi-extinction risk, from theory and by simulation."""
    input:
        **system(),
    output:
        "results/models/{model}/forecast.json",
    log:
        "results/logs/forecast/{model}.log",
    conda:
        ENVIRONMENT
    params:
        forecast=lambda w: plan.run(w.model).forecast.model_dump(),
        is_study=lambda w: w.model in plan.studies,
    script:
        "../../scripts/stages/forecast.py"
