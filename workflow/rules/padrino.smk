# The published models of PADRINO, from the user's own copy of its tables.


if "padrino" not in plan.studies:

    rule padrino:
        """Translate and run every model, in one job."""
        input:
            tables=lambda wildcards: padrino_tables(),
            template=ROOT / "workflow/report/padrino.html",
            stylesheet=STYLESHEET,
            code=code("padrino/models.py"),
        output:
            **figure_files("results/padrino/published"),
            models=directory(PADRINO_MODELS),
            table="results/padrino/models.csv",
            details="results/padrino/details.csv",
            page="results/padrino/report.html",
        log:
            "results/logs/padrino.log",
        conda:
            ENVIRONMENT
        threads: 8
        params:
            folder=settings.padrino,
            years=settings.padrino_years,
            seed=settings.seed,
        script:
            "../../scripts/padrino/models.py"
