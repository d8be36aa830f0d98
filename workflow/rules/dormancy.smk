# Seed dormancy and delayed flowering together: the ordinary stages, for one model file.

DORMANCY = read_yaml(ROOT / DORMANCY_FILE)


if DORMANCY["model"] not in plan.studies and "dormancy" not in plan.studies:

    rule dormancy_ess_table:
        """The joint ESS of each search, and the two checks."""
        input:
            searches=[ess_of(DORMANCY["model"], search) for search in dormancy_searches(DORMANCY)],
            paper=ess_of("carlina_mixed", "intercept"),
        output:
            ess="results/dormancy/ess.csv",
            checks="results/dormancy/checks.csv",
        log:
            "results/logs/dormancy/tables.log",
        conda:
            ENVIRONMENT
        params:
            shipped={"published": "workflow/published/rees2009.yaml"},
        script:
            "../../scripts/dormancy/tables.py"

    rule dormancy_ess_figure:
        """Both traits, against seed mortality and against the variation between years."""
        input:
            ess=rules.dormancy_ess_table.output.ess,
        output:
            **figure_files("results/dormancy/joint_ess"),
        log:
            "results/logs/dormancy/ess.log",
        conda:
            ENVIRONMENT
        script:
            "../../scripts/dormancy/ess.py"

    rule dormancy_landscapes:
        """The fitness of rare strategies against four of the joint ESSs."""
        input:
            grids=expand(rules.landscape.output, landscape=DORMANCY["settings"]["landscapes"]),
        output:
            **figure_files("results/dormancy/landscapes"),
        log:
            "results/logs/dormancy/landscapes.log",
        conda:
            ENVIRONMENT
        script:
            "../../scripts/dormancy/landscapes.py"

    rule dormancy:
        """One page with the assumptions, the checks and the figures."""
        input:
            **rules.dormancy_ess_table.output,
            joint_ess=rules.dormancy_ess_figure.output.png,
            landscapes=rules.dormancy_landscapes.output.png,
            model=system(DORMANCY["model"])["model"],
        output:
            "results/dormancy/report.html",
        log:
            "results/logs/dormancy/report.log",
        conda:
            ENVIRONMENT
        params:
            shipped=page("dormancy"),
        script:
            "../../scripts/dormancy/report.py"
