from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/workflow.rst"


include: "workflow/rules/setup.smk"
include: "workflow/rules/common.smk"
include: "workflow/rules/field_data.smk"
include: "workflow/rules/models.smk"
include: "workflow/rules/evolution.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/landscapes.smk"
include: "workflow/rules/papers.smk"
include: "workflow/rules/study_figures.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/padrino.smk"
include: "workflow/rules/dormancy.smk"


rule all:
    """Every paper, the replication report, and every study."""
    default_target: not this_workflow.is_module
    input:
        rules.report.output,
        expand("results/{study}/{file}", study=plan.studies, file=["report.html", "provenance.json"]),


setup.complete_rules(
    for_cluster=["landscape_tile", "study_bootstrap", "field_bootstrap"],
    without_record=["carlina/download.py"],  # the checksums fix what it fetches, whatever its code
)
