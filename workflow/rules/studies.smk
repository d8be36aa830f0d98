# A user's census or model file, through the same rules as the papers' models.


include: "inputs/studies.smk"


rule study_census:
    """Read and check a census, and account for every row."""
    input:
        census=census_files,
    output:
        census="results/{study}/census.npz",
        checks="results/{study}/checks.json",
        rows="results/{study}/rows.csv",
        problems="results/{study}/problems.csv",
        ledger="results/{study}/ledger.csv",
        plots="results/{study}/plots.csv",
        readings="results/{study}/other_readings.npz",
    log:
        "results/logs/study_census/{study}.log",
    wildcard_constraints:
        study=one_of(plan.censuses),
    conda:
        ENVIRONMENT
    params:
        study=lambda w: plan.study(w.study),
        contents=lambda w: checksums(plan.censuses[w.study].inputs),
    script:
        "../../scripts/studies/census.py"


rule study_fit:
    """Fit the vital rates, and assemble the model."""
    input:
        census=rules.study_census.output.census,
    output:
        fit="results/{study}/fit.json",
        coefficients="results/{study}/coefficients.csv",
    log:
        "results/logs/study_fit/{study}.log",
    wildcard_constraints:
        study=one_of(plan.censuses),
    conda:
        ENVIRONMENT
    params:
        study=lambda w: plan.study(w.study, labels=True),
    script:
        "../../scripts/studies/fit.py"


rule study_alternatives:
    """Compare rival regressions by AIC, and say where the census rejects the model."""
    input:
        census=rules.study_census.output.census,
        fit=rules.study_fit.output.fit,
    output:
        aic="results/{study}/aic.csv",
        rejections="results/{study}/rejections.json",
    log:
        "results/logs/study_alternatives/{study}.log",
    wildcard_constraints:
        study=one_of(plan.censuses),
    conda:
        ENVIRONMENT
    params:
        study=lambda w: plan.study(w.study),
    script:
        "../../scripts/studies/alternatives.py"


rule study_audit:
    """Set the model against the census, and give λ both ways for each guess made in reading it."""
    input:
        census=rules.study_census.output.census,
        readings=rules.study_census.output.readings,
        fit=rules.study_fit.output.fit,
        kernels=MESH_CHECKED,
        demography="results/models/{study}/demography.json",
    output:
        **figure_files("results/{study}/audit"),
        audit="results/{study}/audit.json",
        guesses="results/{study}/guesses.csv",
    log:
        "results/logs/study_audit/{study}.log",
    wildcard_constraints:
        study=one_of(plan.censuses),
    priority: 1
    conda:
        ENVIRONMENT
    params:
        study=lambda w: plan.study(w.study, labels=True),
        simulation=lambda w: plan.simulation(w.study),
        seed=settings.seed,
    script:
        "../../scripts/studies/audit.py"


rule study_bootstrap:
    """Resample the census, and redo the fit, λs and the ESS."""
    input:
        census=rules.study_census.output.census,
        kernels=MESH_CHECKED,
    output:
        "results/{study}/bootstrap/{index}.json",
    log:
        "results/logs/study_bootstrap/{study}.{index}.log",
    priority: 2  # the longest go first, so that the short jobs fill the cores at the end
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: attempt * plan.bootstrap_resources(w.study)["mem_mb"],
        runtime=lambda w, attempt: attempt * plan.bootstrap_resources(w.study)["runtime"],
    params:
        study=lambda w: plan.study(w.study),
        replicates=lambda w: bounds(plan.bootstrap(w.study).jobs[int(w.index)]),
        simulation=lambda w: plan.simulation(w.study, plan.bootstrap(w.study)),
        search=lambda w: plan.search(w.study),
        forecast=lambda w: plan.run(w.study).forecast.model_dump(include={"threshold", "horizon"}),
        seed=settings.seed,
    script:
        "../../scripts/studies/bootstrap.py"


rule study_limited_ess:
    """The ESS if microsites limited recruitment, for a study in which they do not."""
    input:
        census=rules.study_census.output.census,
        kernels=MESH_CHECKED,
    output:
        "results/{study}/ess_microsites.json",
    log:
        "results/logs/study_limited_ess/{study}.log",
    wildcard_constraints:
        study=one_of(filter(plan.lacks_microsites, plan.censuses)),
    conda:
        ENVIRONMENT
    params:
        study=lambda w: plan.study(w.study),
        simulation=lambda w: plan.simulation(w.study),
        search=lambda w: plan.search(w.study),
        seed=settings.seed,
    script:
        "../../scripts/studies/limited_ess.py"


rule study_groups:
    """A model for each level of a column, and what makes their growth rates differ."""
    input:
        files=census_files,
        census=rules.study_census.output.census,
        checks=rules.study_census.output.checks,
        kernels=MESH_CHECKED,
    output:
        **figure_files("results/{study}/by_figure"),
        table="results/{study}/by.csv",
        contributions="results/{study}/by_contributions.csv",
        coefficients="results/{study}/by_coefficients.csv",
        notes="results/{study}/by.json",
        models=directory("results/{study}/by"),
    log:
        "results/logs/study_groups/{study}.log",
    wildcard_constraints:
        study=one_of(name for name, study in plan.censuses.items() if study.by),
    conda:
        ENVIRONMENT
    params:
        study=lambda w: plan.study(w.study, labels=True),
        contents=lambda w: checksums(plan.censuses[w.study].inputs),
        simulation=lambda w: plan.simulation(w.study),
        bootstrap=lambda w: plan.bootstrap(w.study).model_dump(exclude={"per_job"}),
        search=lambda w: plan.search(w.study),
        seed=settings.seed,
    script:
        "../../scripts/studies/groups.py"


rule study_tables:
    """A study's results, with their errors and intervals."""
    input:
        unpack(study_stages),
        bootstrap=study_bootstraps,
        fit=lambda w: census_outputs(w).get("fit", []),
        audit=lambda w: census_outputs(w).get("audit", []),  # so that no λ is given without its warnings
    output:
        summary="results/{study}/summary.csv",
        sensitivities="results/{study}/sensitivities.csv",
        ltre="results/{study}/ltre.csv",
        bootstrap="results/{study}/bootstrap.json",
    log:
        "results/logs/study_tables/{study}.log",
    conda:
        ENVIRONMENT
    params:
        simulation=lambda w: plan.simulation(w.study),
        given_start=lambda w: bool(plan.run(w.study).forecast.start or plan.run(w.study).forecast.through),
    script:
        "../../scripts/studies/tables.py"


rule study_report:
    """A study's report, on one self-contained page, and all that its numbers follow from."""
    input:
        unpack(census_outputs),
        unpack(study_figure_files),
        unpack(lambda w: {f"{name}_stage": path for name, path in study_stages(w).items()}),
        **rules.study_tables.output,
        **system("{study}"),
    output:
        page=in_report("results/{study}/report.html", "Studies", "{study}"),
        provenance="results/{study}/provenance.json",
    log:
        "results/logs/study_report/{study}.log",
    conda:
        ENVIRONMENT
    params:
        shipped=page("study", "study_tables"),
        census=lambda w: w.study in plan.censuses and plan.study(w.study, labels=True),
        study=lambda w: plan.studies[w.study].model_dump(mode="json", exclude_none=True),
        figures=lambda w: STUDY_FIGURES,
        simulated=lambda w: plan.is_simulated(w.study),
        provenance=lambda w: study_provenance(plan, w.study),
        caption="The whole report of a study, on one page.",
    script:
        "../../scripts/studies/report.py"


for study in plan.studies:
    if study.lower() in ["all", "carlina", *this_workflow.rules()]:
        stop(f"config: studies: the name '{study}' is taken. Choose another.")

    rule:
        name:
            study
        input:
            f"results/{study}/report.html",
            f"results/{study}/provenance.json",
