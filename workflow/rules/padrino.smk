# The published models of PADRINO, from the user's own copy of its tables.


include: "inputs/padrino.smk"


if "padrino" not in plan.studies:

    rule padrino:
        """Translate and run every model, in one job."""
        input:
            tables=lambda wildcards: list(map(user_file, padrino_tables(wildcards))),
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
            shipped=page("padrino"),
            folder=settings.padrino,
            years=settings.padrino_years,
            seed=settings.seed,
            contents=lambda wildcards: checksums(padrino_tables(wildcards)),
        script:
            "../../scripts/padrino/models.py"
