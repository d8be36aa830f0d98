# A rule for each figure and table in workflow/papers/, and the comparison with the published values.


for paper, about in PAPERS.items():
    for name, item in about["items"].items():

        rule:
            name:
                f"{paper}_{name}"
            input:
                **in_results(item["inputs"]),
                code=code(f"{paper}/{name}.py"),
            output:
                **item_files(paper, name, item),
            log:
                f"results/logs/{paper}/{name}.log",
            conda:
                ENVIRONMENT
            params:
                caption=item["caption"],
                script=f"{paper}/{name}.py",
            script:
                "../../scripts/{params.script}"

    rule:
        name:
            f"{paper}_comparison"
        input:
            **in_results(about["comparison"]),
            published=ROOT / f"workflow/published/{paper}.yaml",
            code=code(f"{paper}/comparison.py"),
        output:
            f"results/{paper}/replication.csv",
        log:
            f"results/logs/{paper}/comparison.log",
        conda:
            ENVIRONMENT
        params:
            stored=not settings.field_data,
            script=f"{paper}/comparison.py",
        script:
            "../../scripts/{params.script}"

    rule:
        name:
            paper
        input:
            [getattr(rules, f"{paper}_{name}").output for name in [*about["items"], "comparison"]],


rule replication:
    """Every published value beside ours, with a verdict."""
    input:
        papers=expand("results/{paper}/replication.csv", paper=PAPERS),
        code=code("stages/replication.py"),
    output:
        report(
            "results/replication.csv", caption=CAPTION, category="Replication", labels={"item": "All published values"}
        ),
    log:
        "results/logs/replication.log",
    conda:
        ENVIRONMENT
    params:
        caption="Every published value beside the computed one, with its tolerance and a verdict.",
    script:
        "../../scripts/stages/replication.py"


rule report:
    """The replication report: one self-contained page."""
    input:
        shown=[getattr(rules, paper).input for paper in PAPERS],
        replication=rules.replication.output[0],
        fit=FIT,
        stylesheet=STYLESHEET,
        code=code("stages/report.py"),
    output:
        "results/report.html",
    log:
        "results/logs/report.log",
    conda:
        ENVIRONMENT
    params:
        papers=lambda w: PAPERS,
        models=lambda w: {name: plan.run(name).model_dump() for name in PAPERS_MODELS},
        grids=lambda w: {
            name: grid.model_dump(mode="json")
            for name, grid in settings.landscapes.items()
            if grid.model != DORMANCY["model"]
        },
        stored=not settings.field_data,
        seed=settings.seed,
    script:
        "../../scripts/stages/report.py"
