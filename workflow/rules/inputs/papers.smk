# The files of the figures and tables that workflow/papers/ lists.

PAPERS = read_papers(ROOT)


def item_files(paper, name, item):
    stem, category = f"results/{paper}/{name}", PAPERS[paper]["short"]
    return (figure_files if item["kind"] == "figure" else table_files)(stem, category, item["title"])


def in_results(inputs):
    return {name: f"results/{path}" for name, path in inputs.items() if not path.startswith("workflow/")}


def in_workflow(inputs):
    return {name: path for name, path in inputs.items() if path.startswith("workflow/")}


def commands_of_items(wildcards):
    """The command that remakes each figure and table."""
    return {
        f"{paper}_{name}": plan.invocation.command(f"{paper}_{name}", f"results/{paper}/{name}.csv")
        for paper, about in PAPERS.items()
        for name in about["items"]
    }
