# Which figures a study has, and the files that each is drawn from.

from functools import partial

STUDY_FIGURES = read_yaml(ROOT / "workflow/study_figures.yaml")


def studies_with(figure):
    """The studies that have what a figure needs."""
    having = {
        None: list(plan.studies),
        "census": list(plan.censuses),
        "search": [study for study in plan.studies if plan.search_of(study)],
        "by": [study for study, entry in plan.censuses.items() if entry.by],
    }
    return having[figure.get("needs")]


def figure_inputs(figure, wildcards):
    study = wildcards.study
    paths = figure["inputs"] | (figure.get("census_inputs", {}) if study in plan.censuses else {})
    return {name: f"results/{path}".format(study=study, search=plan.search_of(study)) for name, path in paths.items()}


def study_figure_files(wildcards):
    """The files of all a study's figures, for its report."""
    study, files = wildcards.study, {}
    for name, figure in STUDY_FIGURES.items():
        if study in studies_with(figure):
            files |= {f"{name}_{kind}": path for kind, path in figure_files(f"results/{study}/{name}").items()}
    # The stage files of format 1 include the population at the ESS.
    if plan.models[study].file_format == 1 and plan.search_of(study):
        files["ess_resident"] = f"results/models/{study}/resident/{plan.search_of(study)}.npz"
    return files


def figure_rule_name(figure):
    """A study is a rule too, and keeps its name. None can start with an underscore."""
    is_taken = figure["rule"] in map(str.lower, plan.studies)
    return f"_{figure['rule']}" if is_taken else figure["rule"]
