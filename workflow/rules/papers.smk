# A rule for each figure and table in workflow/papers/, and the comparison with the published values.


include: "inputs/papers.smk"


for paper, about in PAPERS.items():
    for name, item in about["items"].items():

        rule:
            name:
                f"{paper}_{name}"
            input:
                **in_results(item["inputs"]),
            output:
                **item_files(paper, name, item),
            log:
                f"results/logs/{paper}/{name}.log",
            conda:
                ENVIRONMENT
            params:
                script=f"{paper}/{name}.py",
                shipped=in_workflow(item["inputs"]),
                caption=item["caption"],
            script:
                "../../scripts/{params.script}"

    rule:
        name:
            f"{paper}_comparison"
        input:
            **in_results(about["comparison"]),
        output:
            f"results/{paper}/replication.csv",
        log:
            f"results/logs/{paper}/comparison.log",
        conda:
            ENVIRONMENT
        params:
            script=f"{paper}/comparison.py",
            shipped={"published": f"workflow/published/{paper}.yaml"},
            stored=not settings.field_data,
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
    output:
        in_report("results/replication.csv", "Replication", "All published values"),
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
    output:
        page="results/report.html",
        provenance="results/provenance.json",
    log:
        "results/logs/report.log",
    conda:
        ENVIRONMENT
    params:
        shipped=page("replication"),
        papers=lambda w: PAPERS,
        provenance=lambda w: papers_provenance(plan, ROOT, local_field_files()),
        commands=commands_of_items,
        stored=not settings.field_data,
        seed=settings.seed,
    script:
        "../../scripts/stages/report.py"
