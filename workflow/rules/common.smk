# The constants and input functions that several rule files share. Those of a single file are in inputs/.

ENVIRONMENT = str(ROOT / "envs/stochipm.yaml")
CAPTION = str(ROOT / "workflow/report/caption.rst")
FIT = "results/carlina/fit.json"


def one_of(names):
    """A wildcard constraint that allows just these names."""
    return "|".join(map(re.escape, names)) or "$^"


wildcard_constraints:
    model=one_of(plan.models),
    study=one_of(plan.studies),
    landscape=one_of(plan.landscapes),
    search=one_of(settings.searches),
    strategy=one_of(["estimate", *settings.searches]),
    invader=one_of(["estimate", *settings.searches]),
    index=r"\d+",


def system(model="{model}"):
    """The inputs from which a job rebuilds a model on its mesh, in its years."""
    files = {"model": "model.yaml", "years": "years.npz", "kernels": "kernels.npz"}
    return {name: f"results/models/{model}/{file}" for name, file in files.items()}


def ess_of(model, search):
    """The file of a search's ESS. The estimated strategy needs none."""
    return [] if search in (None, "estimate") else f"results/models/{model}/ess/{search}.json"


def in_report(path, category, label):
    """Show a file in the page of `snakemake --report`."""
    return report(path, caption=CAPTION, category=category, labels={"item": label})


def figure_files(stem, category=None, label=None):
    png = in_report(f"{stem}.png", category, label) if category else f"{stem}.png"
    return {"png": png, "pdf": f"{stem}.pdf", "csv": f"{stem}.csv"}


def table_files(stem, category, label):
    return {"csv": in_report(f"{stem}.csv", category, label), "md": f"{stem}.md"}


def page(template, *included):
    """The files that a page is made from."""
    parts = {name: f"workflow/report/{name}.html" for name in ("pieces", *included)}
    return {"template": f"workflow/report/{template}.html", "stylesheet": "workflow/report/style.css"} | parts


def user_file(path):
    """A module's prefix moves the results, but must not move the user's files."""
    return str(path if this_workflow.prefixed(str(path)) == str(path) else Path(path).absolute())


@stopping_at_bad_input()
def checksums(files):
    """The param `contents`, by which a job is redone if one of the user's files changes."""
    return plan.files.checksums(files)


def bounds(numbers):
    """A range, as a param."""
    return [numbers.start, numbers.stop]
