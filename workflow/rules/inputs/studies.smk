# The inputs of a study's own jobs.

# A job with this input waits for the check of the mesh, but is not redone with it, as when a label changes.
MESH_CHECKED = ancient("results/models/{study}/kernels.npz")


def census_files(wildcards):
    return [file if SIMULATED.fullmatch(file) else user_file(file) for file in plan.censuses[wildcards.study].inputs]


def study_stages(wildcards):
    """Everything computed for a study, which its tables and its report then read."""
    name = wildcards.study
    stages = {stage: f"results/models/{name}/{stage}.json" for stage in ("demography", "ltre", "forecast")}
    stages |= {stage: f"results/models/{name}/{stage}.npz" for stage in ("elasticities", "sensitivities")}
    return stages | {
        "resident": f"results/models/{name}/resident/estimate.npz",
        "summary": f"results/models/{name}/resident/estimate.json",
        "ess": ess_of(name, plan.search_of(name)),
        "limited_ess": f"results/{name}/ess_microsites.json" if plan.lacks_microsites(name) else [],
        "rejections": f"results/{name}/rejections.json" if name in plan.censuses else [],
    }


def study_bootstraps(wildcards):
    study = plan.censuses.get(wildcards.study)
    jobs = study.bootstrap.jobs if study else []
    return [f"results/{wildcards.study}/bootstrap/{index}.json" for index in range(len(jobs))]


def census_outputs(wildcards):
    """What only a study with a census has to report."""
    if wildcards.study not in plan.censuses:
        return {}
    names = ["fit.json", "checks.json", "rows.csv", "plots.csv", "aic.csv", "coefficients.csv"]
    files = {name.split(".")[0]: name for name in [*names, "audit.json", "guesses.csv"]}
    if plan.censuses[wildcards.study].by:
        files |= {"groups": "by.json", "by_table": "by.csv", "by_contributions": "by_contributions.csv"}
    return {key: f"results/{wildcards.study}/{name}" for key, name in files.items()}
