# The Carlina census and its fit, which by default is the stored one.


include: "inputs/field_data.smk"


if settings.field_data:

    rule field_fit:
        """Fit every Carlina regression to the census."""
        input:
            **field_census(),
        output:
            FIT,
        log:
            "results/logs/field_fit.log",
        conda:
            ENVIRONMENT
        params:
            contents=checksums(local_field_files()),
        script:
            "../../scripts/carlina/fit.py"

else:

    rule field_fit:
        """Start from the stored fit."""
        output:
            FIT,
        log:
            "results/logs/field_fit.log",
        conda:
            ENVIRONMENT
        params:
            shipped={"fit": STORED_FIT},
        script:
            "../../scripts/carlina/stored.py"


rule download_field_data:
    """Fetch the census from its pinned commit, and check its SHA-256."""
    output:
        **DOWNLOADS,
    log:
        "results/logs/download_field_data.log",
    conda:
        ENVIRONMENT
    params:
        url=lambda wildcards: settings.field_data_url,
        sha256=FIELD_SHA256,
    script:
        "../../scripts/carlina/download.py"


rule store_fit:
    """Replace the stored fit with the refit. Needs field_data."""
    input:
        unpack(lambda wildcards: field_census()),
        fit=FIT,
    log:
        "results/logs/store_fit.log",
    conda:
        ENVIRONMENT
    params:
        stored=str(ROOT / STORED_FIT),
    shell:
        "cp {input.fit:q} {params.stored:q} 2> {log:q}"


rule field_bootstrap:
    """Resample the census, refit, and find the ESS again."""
    input:
        unpack(lambda wildcards: field_census()),
        fit=FIT,
    output:
        "results/carlina/bootstrap/{model}/{index}.json",
    log:
        "results/logs/field_bootstrap/{model}.{index}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: attempt * plan.bootstrap_resources(w.model)["mem_mb"],
        runtime=lambda w, attempt: attempt * plan.bootstrap_resources(w.model)["runtime"],
    params:
        replicates=lambda w: bounds(settings.field_bootstrap.jobs[int(w.index)]),
        recipe=lambda w: plan.recipe(w.model),
        simulation=lambda w: plan.simulation(w.model, settings.field_bootstrap),
        contents=checksums(local_field_files()),
        search=settings.searches["intercept_age"].model_dump(),
        seed=settings.seed,
    script:
        "../../scripts/carlina/bootstrap.py"


rule carlina_ess_interval:
    """Bootstrap intervals for the constrained ESS of both Childs papers. Needs field_data."""
    input:
        **{
            f"{paper}_bootstrap": expand(
                rules.field_bootstrap.output, model=model, index=range(len(settings.field_bootstrap.jobs))
            )
            for paper, model in BOOTSTRAPPED.items()
        },
        **{f"{paper}_ess": ess_of(model, "intercept_age") for paper, model in BOOTSTRAPPED.items()},
        fit=FIT,
    output:
        **table_files("results/carlina/ess_interval", "Carlina", "ESS interval"),
    log:
        "results/logs/carlina_ess_interval.log",
    conda:
        ENVIRONMENT
    params:
        caption="The constrained ESS with 95% bootstrap intervals. Plants are resampled within years, and every "
        "regression is refitted. A shift is the ESS less the estimate from the same resample.",
    script:
        "../../scripts/carlina/ess_interval.py"
