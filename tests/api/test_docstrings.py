"""Every public name explains its parameters and its result, and has an example that gives what it shows."""

import doctest
import inspect
import pydoc
import re

import pytest
from support import ROOT, bundled

import stochipm

MODEL_METHODS = ("load", "save", "updated", "coefficients")  # its others are internal, or pydantic's
PUBLIC = {
    **{name: getattr(stochipm, name) for name in stochipm.__all__ if name != "__version__"},
    **{f"Model.{name}": getattr(stochipm.Model, name) for name in MODEL_METHODS},
    **{f"Population.{name}": member for name, member in vars(stochipm.Population).items() if name[0] != "_"},
}


def sections_of(member):
    """The sections of a NumPy-style docstring, by their titles. The text before the first is the "Summary"."""
    summary, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(member.__doc__ or ""), flags=re.MULTILINE)
    return {"Summary": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}


def explained_in(section):
    """The entries of a section that have an indented explanation below them."""
    return re.findall(r"^\**(\S+)\n {4}\S", section, flags=re.MULTILINE)


def parameters_of(member):
    if member is stochipm.InputError:  # like any exception, it takes only its message
        return []
    function = member.__new__ if member is stochipm.Model else member  # pydantic would list only the shared keys
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_documented(name):
    member, sections = PUBLIC[name], sections_of(PUBLIC[name])
    assert sections["Summary"].split("\n")[0].endswith(".")
    assert explained_in(sections.get("Parameters", "")) == parameters_of(member)
    if not inspect.isclass(member) and inspect.signature(member).return_annotation is not None:
        assert explained_in(sections["Returns"])
    assert ">>> " in sections["Examples"]


def test_the_manual_lists_exactly_the_public_names():
    listed = re.findall(r"^\| `([\w.]+)", (ROOT / "docs/library.md").read_text(), flags=re.MULTILINE)
    assert sorted(listed) == sorted([*PUBLIC, "__version__"])


def test_help_shows_the_names_that_are_imported_on_first_use():
    assert "fit_model(table" in pydoc.plain(pydoc.render_doc(stochipm))


@pytest.mark.filterwarnings("error::stochipm.ResultWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_each_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.filterwarnings("ignore::stochipm.ResultWarning")
@pytest.mark.parametrize(
    ("model", "trait"), [("carlina_year_types", "intercept"), ("lady_orchid", "flowering_intercept")]
)
def test_every_column_and_attribute_of_a_table_is_explained(model, trait):
    population = stochipm.Population(bundled(model), mesh=50, years=40, burn_in=10)
    calls = {
        "summary": [],
        "demography": [],
        "structure": [],
        "forecast": [2],
        "invade": [{}],
        "ess": [trait],
        "elasticities": [],
        "sensitivities": [],
    }
    for method, arguments in calls.items():
        table = getattr(population, method)(*arguments)
        columns = table.columns[-3:] if method == "invade" else table.columns  # its others are the model's traits
        rows = table.index if method in ("summary", "demography") else []
        names = [*columns, *rows, *table.attrs, *filter(None, table.index.names)]
        quoted = re.findall(r"[`\"](\w+)", sections_of(PUBLIC[f"Population.{method}"])["Returns"])
        # `mean.<stage>` explains mean.plants, and one sentence explains all the columns of errors.
        assert {name.partition(".")[0].removesuffix("_mc_se") for name in names} <= set(quoted), method
