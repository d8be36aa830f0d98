# The checked config, and the helpers that all rules share.

import os
import re
import sys
from pathlib import Path

ROOT = Path(str(workflow.current_basedir)).resolve().parents[1]
# Snakemake has put this folder first on Python's path, and in a clone the user's own files are in it.
sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != ROOT]

from stochipm.pipeline.snakemake_hooks import (
    add_params,
    fork_scripts_in,
    keep_on_login_node,
    leave_promptly,
    prepare_run,
    script_of,
)

prepare_run(workflow, ROOT)

from stochipm.errors import InputError
from stochipm.files import digest
from stochipm.padrino.tables import table_files as padrino_files
from stochipm.pipeline.code_checksum import code_checksum
from stochipm.pipeline.failures import of_the_machine
from stochipm.pipeline.invocation import COMMAND_LINE, OWN_CONFIG, Invocation, from_here
from stochipm.pipeline.plan import PADRINO_MODELS, SIMULATED, Plan
from stochipm.pipeline.run import WorkflowRun
from stochipm.pipeline.snakemake_records import go_by_records
from stochipm.pipeline.snapshot import as_submitted, keep_for_jobs, next_variable
from stochipm.pipeline.sources import STORED_FIT, read_papers
from stochipm.schema import read_yaml

SCOPE = workflow.modifier  # it renames rules and moves paths, if another workflow uses this one as a module
RESULTS_FOLDER = str(SCOPE.modify_path("results/", "output"))
ENVIRONMENT = str(ROOT / "envs/stochipm.yaml")
CAPTION = str(ROOT / "workflow/report/caption.rst")
# A job with this input waits for the check of the mesh, but is not redone with it, as when a label changes.
MESH_CHECKED = ancient("results/models/{study}/kernels.npz")
FIT = "results/carlina/fit.json"
FIELD_FILES = {
    "growth": "CRLNAGRW.TXT",
    "died": "Carlina survive or died.txt",
    "flowered": "Carlina survive or flower.FRE",
}
FIELD_SHA256 = {
    "growth": "364eae3165ccfb66d0f56252778d48a1f148b722d8d4a2af754b6fa9409693e2",
    "died": "e4921bfc7f785cbdf68ee541978a900fa98083169ef91579d02aeacbea911ccb",
    "flowered": "9e548dfe7653652563bbd5aa21bd0747163dfd71358045218c9d1cdfe9389bd5",
}
DOWNLOADS = {table: f"results/carlina/census/{name}" for table, name in FIELD_FILES.items()}
DORMANCY = read_yaml(ROOT / "workflow/dormancy.yaml")
BOOTSTRAPPED = {"childs2003": "carlina_constant", "childs2004": "carlina_year_types"}


def stop(message):
    """Snakemake would wrap an exception in a trace of the rule files, which hides the message."""
    print(f"ERROR: {message}", file=sys.stderr, flush=True)
    os._exit(1)


try:
    fork_scripts_in(ROOT / "scripts", workflow)
except InputError as error:
    stop(error)


def dormancy_searches():
    """A search for each seed mortality and each variation; and for each variation, one in which all germinate."""
    searches = {}
    for variation in DORMANCY["variation"]:
        name, fixed = f"dormancy_variation{100 * variation:.0f}", {"variation": variation}
        searches[f"{name}_no_bank"] = {"free": ["threshold"], "fixed": fixed | {"germination": 1}}
        for mortality in DORMANCY["seed_mortality"]:
            searches[f"{name}_mortality{100 * mortality:.0f}"] = {
                "free": ["germination", "threshold"],
                "fixed": fixed | {"seed_mortality": mortality},
            }
    return searches


def dormancy_settings(layers):
    """None, if a study of the user's has its model's name."""
    if any(DORMANCY["model"] in layer["studies"] for layer in layers if isinstance(layer.get("studies"), dict)):
        return {}
    return DORMANCY["settings"] | {"searches": dormancy_searches()}


def read_config():
    """Its layers, and where they came from. As a module, the workflow has only the config that it is handed."""
    given = workflow.config_settings
    files, typed = list(map(from_here, given.configfiles)), list(given.config_args)
    if not SCOPE.is_main_snakefile():
        return [config], Invocation.of_module(from_here(workflow.main_snakefile), files, typed)
    # Snakemake has read its --configfile arguments, but lets a repeated key through and takes the label 010 for 8.
    own = {OWN_CONFIG: read_yaml(OWN_CONFIG)} if Path(OWN_CONFIG).exists() else {}
    added = {file: read_yaml(file) for file in files} | {COMMAND_LINE: dict(given.config)}
    return [*own.values(), config, *added.values()], Invocation.of_own_run(own | added, files, typed)


def load_plan():
    try:
        if not workflow.is_main_process:
            return as_submitted(PLAN_VARIABLE)
        layers, invocation = read_config()
        return Plan(ROOT, [dormancy_settings(layers), *layers], invocation)
    except InputError as error:
        stop(error)


PLAN_VARIABLE = next_variable()
plan = load_plan()
settings = plan.settings
PAPERS = read_papers(ROOT)
PAPERS_MODELS = [name for name, recipe in plan.recipes.items() if "stages" not in recipe]


def one_of(names):
    return "|".join(map(re.escape, names)) or "$^"


wildcard_constraints:
    model=one_of(plan.models),
    study=one_of(plan.studies),
    landscape=one_of(plan.landscapes),
    search=one_of(settings.searches),
    strategy=one_of(["estimate", *settings.searches]),
    invader=one_of(["estimate", *settings.searches]),
    index=r"\d+",


def page(template, *included):
    """The files that a page is made from."""
    parts = {name: f"workflow/report/{name}.html" for name in ("pieces", *included)}
    return {"template": f"workflow/report/{template}.html", "stylesheet": "workflow/report/style.css"} | parts


def of_the_user(path):
    """A module's prefix moves the results, but not the user's files."""
    return str(path if SCOPE.modify_path(str(path), "input") == str(path) else Path(path).absolute())


def census_files(study):
    return [file if SIMULATED.fullmatch(file) else of_the_user(file) for file in plan.censuses[study].inputs]


def contents_of(files):
    """The checksums of those that are the user's."""
    try:
        return plan.contents(file for file in files if not SIMULATED.fullmatch(file))
    except InputError as error:
        stop(error)


def census_contents(study):
    return contents_of(plan.censuses[study].inputs)


def command_for(rule, output):
    """The command that makes a rule's output with this run's settings."""
    target = rule if SCOPE.is_main_snakefile() else str(SCOPE.modify_path(output, "output"))
    return plan.invocation.command(target)


def study_provenance(wildcards):
    study = wildcards.study
    return {
        "command": command_for(study, f"results/{study}/report.html"),
        "settings": plan.settings_of(study),
        "inputs": contents_of(plan.files_of(study)),
    }


def papers_provenance(wildcards):
    patterns = ["models/*.yaml", "variants.yaml", "papers/*.yaml", "published/*.yaml"]
    files = [path for pattern in patterns for path in sorted((ROOT / "workflow").glob(pattern))]
    files += [] if settings.field_data else [ROOT / STORED_FIT]
    shipped = {path.relative_to(ROOT).as_posix(): digest(path) for path in files}
    searches = read_yaml(ROOT / "workflow/defaults.yaml")["searches"]
    return {
        "command": command_for("report", "results/report.html"),
        "settings": {
            "seed": settings.seed,
            "field_data": settings.field_data,
            "models": {name: plan.run(name).model_dump(mode="json") for name in PAPERS_MODELS},
            "searches": {name: settings.searches[name].model_dump(mode="json") for name in searches},
            "landscapes": {
                name: grid.model_dump(mode="json")
                for name, grid in settings.landscapes.items()
                if grid.model in PAPERS_MODELS
            },
        },
        "inputs": shipped | {from_here(path): sha256 for path, sha256 in field_contents().items()},
    }


def study_of(name):
    study = plan.study(name)
    if plan.simulated(name):
        files = plan.censuses[name].files
        study["census"] = [
            str(SCOPE.modify_path(file, "input")) if SIMULATED.fullmatch(file) else file for file in files
        ]
    return study


def system(model="{model}"):
    """The inputs from which a job rebuilds a model on its mesh, in its years."""
    files = {"model": "model.yaml", "years": "years.npz", "kernels": "kernels.npz"}
    return {name: f"results/models/{model}/{file}" for name, file in files.items()}


def ess_of(model, search):
    return [] if search in (None, "estimate") else f"results/models/{model}/ess/{search}.json"


def figure_files(stem, category=None, label=None):
    png = f"{stem}.png"
    if category:
        png = report(png, caption=CAPTION, category=category, labels={"item": label})
    return {"png": png, "pdf": f"{stem}.pdf", "csv": f"{stem}.csv"}


def table_files(stem, category, label):
    csv = report(f"{stem}.csv", caption=CAPTION, category=category, labels={"item": label})
    return {"csv": csv, "md": f"{stem}.md"}


def bootstrap_resources(model, bootstrap):
    """A replicate's ESS search makes some tens of passes, each as slow as tens of invaders in a batch."""
    return plan.resources(model, 2000 * bootstrap.per_job, bootstrap.years)


def field_census():
    if not settings.field_data:
        stop("this target needs the Carlina census. Add: --config field_data=download (or a folder).")
    if settings.field_data == "download":
        return DOWNLOADS
    files = {table: Path(settings.field_data).expanduser() / name for table, name in FIELD_FILES.items()}
    for path in files.values():
        if not path.is_file():
            stop(f"config: field_data: there is no file '{path}'. Give the census folder, or 'download'.")
    return {table: of_the_user(path) for table, path in files.items()}


def field_contents():
    return {} if settings.field_data in (None, "", "download") else plan.contents(field_census().values())


def padrino_tables():
    if not settings.padrino:
        stop("this target needs your own copy of PADRINO's tables. Add: --config padrino=FOLDER")
    try:
        return list(padrino_files(settings.padrino).values())
    except InputError as error:
        stop(error)


def fit_of(model):
    if model in plan.censuses:
        return f"results/{model}/fit.json"
    return FIT if plan.uses_fit(model) else []


def landscape_system(wildcards):
    grid = plan.landscapes[wildcards.landscape]
    return system(grid.model) | {"ess": ess_of(grid.model, grid.ess)}


def item_files(paper, name, item):
    stem, category = f"results/{paper}/{name}", PAPERS[paper]["short"]
    return (figure_files if item["kind"] == "figure" else table_files)(stem, category, item["title"])


def in_results(inputs):
    return {name: f"results/{path}" for name, path in inputs.items() if not path.startswith("workflow/")}


def in_workflow(inputs):
    return {name: path for name, path in inputs.items() if path.startswith("workflow/")}


def study_stages(wildcards):
    """Everything computed for a study, which its tables and figures then read."""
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


def bounds(numbers):
    return [numbers.start, numbers.stop]


def is_a_rule(name):
    return SCOPE.modify_rulename(name) in [rule.name for rule in SCOPE.rules]


def keep_plan():
    try:
        keep_for_jobs(plan, PLAN_VARIABLE)
    except OSError as error:
        stop(of_the_machine(error) or f"{error.filename}: cannot be written ({error.strerror}).")
    workflow.register_envvars(PLAN_VARIABLE)


def record_params(script, shipped):
    """As inputs, the script and the shipped files would be judged by their dates; this way, by their content."""
    return {
        "script": script,
        "shipped": shipped,
        "code": code_checksum(ROOT / "scripts" / script, [ROOT / path for path in shipped.values()]),
        "results_folder": lambda wildcards: RESULTS_FOLDER,
        "defined_in": lambda wildcards: plan.invocation.defined_in(dict(wildcards.items())),
    }


def finish_workflow(for_cluster, without_record):
    """A cluster job costs seconds before it starts, so all other rules stay local."""
    for declared in SCOPE.rules:
        script = script_of(declared, ROOT / "scripts")
        if script and script not in without_record:
            add_params(declared, record_params(script, declared.params.get("shipped", {})))
    submitted = list(map(SCOPE.modify_rulename, for_cluster))
    keep_on_login_node(workflow, [rule for rule in SCOPE.rules if rule.name not in submitted])
    if workflow.is_main_process:
        go_by_records(workflow, list(SCOPE.rules), WorkflowRun(plan, RESULTS_FOLDER), before_real_run=keep_plan)
        workflow.onsuccess(lambda log: leave_promptly())
