"""The importer, on an invented database and on the real one, against a plain evaluation and Rpadrino's values."""

import csv

import numpy as np
import pandas as pd
import pytest
from reference.padrino_dense import growth_rate, matrix, read_tables
from support import ROOT, Project, shared

from stochipm import InputError, Model, Population
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.padrino.evaluation import system_of
from stochipm.padrino.importer import content_of, import_model, read_parameter_sets
from stochipm.padrino.tables import COLUMNS
from stochipm.padrino.translate import translate
from stochipm.pipeline.plan import Plan

P, F = ("P = s * g * d_z", "z", "z"), ("F = f * d * d_z", "z", "z")
RATES = {"s": "1/(1+exp(-(s0 + 0.5*z_1)))", "g": "Norm(1 + 0.6*z_1, g.sd)", "f": "exp(-2 + z_1/2)", "d": "Norm(1, .5)"}
BANK = {"z": 40, "bank": 1}
BANKED = [P, ("goB = f", "z", "bank"), ("outB = 0.4 * d * d_z", "bank", "z"), ("stay = 0.5", "bank", "bank")]


def entry(kernels=(P, F), rates=None, numbers=None, states=None, evict="NA", sets=(), drawn=(), about=None):
    numbers = {"s0": -0.5, "g.sd": 0.6} | (numbers or {})
    return {
        "Metadata": [{"species_accepted": "Planta_ficta", "evict_type": evict, "apa_citation": "X"} | (about or {})],
        "StateVectors": [(f"n_{name}", cells) for name, cells in (states or {"z": 40}).items()],
        "ContinuousDomains": [("z", 0, 5)],
        "IpmKernels": kernels,
        "VitalRateExpr": [
            (f"{name} = {text}", "Fecundity" if name == "f" else "Growth")
            for name, text in (RATES | (rates or {})).items()
        ],
        "ParameterValues": [(name, value, "General") for name, value in numbers.items()],
        "ParSetIndices": sets,
        "EnvironmentalVariables": drawn,
        "IntegrationRules": [("midpoint",)],
        "TestTargets": [("lambda", 1.1), ("lambda_2001_wet", 0.9)],
    }


def write_database(folder, entries, encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    for table, columns in COLUMNS.items():
        rows = [
            {"ipm_id": name} | (row if isinstance(row, dict) else dict(zip(columns, row, strict=True)))
            for name, own in entries.items()
            for row in own[table]
        ]
        frame = pd.DataFrame(rows, columns=None if rows else ["ipm_id", *columns])
        frame.to_csv(folder / f"{table}.txt", sep="\t", index=False, quoting=csv.QUOTE_NONNUMERIC, encoding=encoding)
    return str(folder)


def imported(tmp_path, one, years=()):
    folder = write_database(tmp_path / "tables", {"m1": one})
    return {one.name: import_model(one, tmp_path, 1) for one in read_parameter_sets(folder, years)}


SETS = entry(
    [("P_yr_site = s_yr * g", "z", "z"), ("F_site = f * d * k_site", "z", "z")],
    {"s_yr": "1/(1+exp(-(s0_yr + 0.5*z_1 + (yr - 2000)/10)))"},
    {"s0_2001": -1, "s0_2002": 0.3, "k_wet": 1.5, "k_dry": 0.5},
    sets=[("yr", "2001:2002", "2002_dry"), ("site", "c('wet', 'dry')", "2002_dry")],
)
SOUND = {
    "plain": entry(),
    "truncated": entry(evict="truncated_distributions"),
    "ends": entry(evict="discrete_extrema", rates={"d": "Expo(1/0.9)"}),
    "bank": entry(BANKED, states=BANK),
    "mixture": entry(rates={"d": "(d1 * 0.3 + 1.4 * d2 / 2)", "d1": "Unif(0, 1)", "d2": "Lognorm(0.5, 0.3)"}),
    "choice": entry(
        rates={"d": "ifelse(z_1 < 2, d1, ifelse(is.na(d2), 0, d2))", "d1": "Norm(1, .4)", "d2": "Norm(2, .4)"},
        evict="truncated_distributions",
    ),
    "increment": entry(rates={"g": "Lognorm(z_2 - z_1, 0, 0.4, first_arg = TRUE)"}),
    "our words": entry(
        rates={"f": "-pi^2 + age*size + cell_width"}, numbers={"pi": 0.5, "age": 2, "size": 0.3, "cell_width": 1}
    ),
    "sum": entry(rates={"f": "20 * e / sum(e) * max(0.1, z_1) / 5", "e": "exp(z_1)"}),
    "matrix": entry(rates={"d": "c(rep(6, 40), rep(1, 2 * 40), rep(0, 37 * 40))"}),
    "overflow class": entry(
        [P, F, ("up = s * (1 - pnorm(5, 1 + z_1, g.sd))", "z", "bank"), ("stay = 0.5", "bank", "bank")],
        {"g": "Norm(1 + z_1, g.sd)"},
        states=BANK,
    ),
    "sets": SETS,
}
EVICTING = ("truncated", "ends", "choice")  # we truncate by the sum of the cells, and the reference by the cdf
FAULTY = {
    "survival from 'z' sums to 1.3": entry(rates={"s": "1.3"}),
    "goB has a stray cell width": entry([P, ("goB = f * d_z", "z", "bank"), *BANKED[2:]], states=BANK),
    "outB lacks the cell width": entry([*BANKED[:2], ("outB = 0.4 * d", "bank", "z")], states=BANK),
    "F has no distribution": entry([P, ("F = f", "z", "z")]),
    "is negative": entry(rates={"f": "z_1 - 1"}),
    "too coarse": entry(numbers={"g.sd": 0.03}),
    "On its mesh, survival is up to": entry(rates={"g": "Norm(z_1, 0.01)"}),
    "sd of next size in F is 0": entry(rates={"d": "Norm(0, 0 * s0)"}),
    "integrates to": entry(rates={"d": "exp(d1)", "d1": "Norm(1, 0.5)"}),
}


@pytest.mark.filterwarnings("ignore:The results depend on the mesh")
@pytest.mark.parametrize("name", SOUND)
def test_a_file_gives_the_growth_rate_that_is_written(name, tmp_path):
    for parameter_set, outcome in imported(tmp_path, SOUND[name]).items():
        expected = growth_rate(matrix(read_tables(tmp_path / "tables"), "m1", parameter_set))
        assert outcome.status == "ok", outcome.note
        assert outcome.growth.value == pytest.approx(expected, rel=1e-9 if name not in EVICTING else 1e-3)
        assert sum(outcome.by_transition.values()) == pytest.approx(1)
        model = Model.load(tmp_path / f"m1{'_' * bool(parameter_set)}{parameter_set}.yaml")
        found = Population(model).demography()["value"]
        assert model.citation == "X [PADRINO, m1]"
        assert [found["lambda"], found["R0"], found["generation_time"]] == pytest.approx(
            [outcome.growth.value, outcome.net_reproduction, outcome.generation_time]
        )


@pytest.mark.parametrize("fault", FAULTY)
def test_a_fault_is_named_and_the_model_runs_as_written(fault, tmp_path):
    outcome = imported(tmp_path, FAULTY[fault])[""]
    assert outcome.status == "faulty" and fault in outcome.note
    assert outcome.growth.value == pytest.approx(growth_rate(matrix(read_tables(tmp_path / "tables"), "m1")))


def test_r0_and_elasticities_are_those_of_the_matrices(tmp_path):
    def kernel(**changes):
        return matrix(read_tables(write_database(tmp_path / "other", {"m1": entry(**changes)})), "m1")

    outcome, (survival, births) = imported(tmp_path, entry())[""], (kernel(kernels=[part]) for part in (P, F))
    assert outcome.net_reproduction == pytest.approx(growth_rate(births @ np.linalg.inv(np.eye(40) - survival)))
    for found, moved in (
        (outcome.by_transition["F"], survival + births * (1 + 1e-6)),
        (outcome.by_parameter["s0"], kernel(numbers={"s0": -0.5 * (1 + 1e-6)})),
    ):
        assert found == pytest.approx(np.log(growth_rate(moved) / outcome.growth.value) / 1e-6, rel=1e-4)


def simulated(kernels):
    population, logs = np.ones(40), []
    for kernel in kernels:
        population = kernel @ (population / population.sum())
        logs.append(np.log(population.sum()))
    return np.mean(logs), np.std(logs) / np.sqrt(len(logs))


def test_sets_are_years_only_if_the_user_says_so(tmp_path):
    assert list(imported(tmp_path, SETS)) == ["2001_wet", "2001_dry", "2002_wet"]
    assert [one.published for one in read_parameter_sets(tmp_path / "tables", ())] == [0.9, None, None]
    assert list(imported(tmp_path, SETS, ["m1"])) == [""]
    found, tables = imported(tmp_path, SETS, ["m1.yr"]), read_tables(tmp_path / "tables")
    assert found["dry"].growth.value == pytest.approx(growth_rate(matrix(tables, "m1", "2001_dry")))
    kernels = [matrix(tables, "m1", name) for name in ("2001_wet", "2002_wet")]
    mean, error = simulated(kernels[year] for year in np.random.default_rng(1).integers(2, size=20_000))
    assert np.log(found["wet"].growth.value) == pytest.approx(mean, abs=6 * error)
    with pytest.raises(InputError, match="Did you mean 'yr'"):
        read_parameter_sets(tmp_path / "tables", ["m1.year"])


def test_variables_drawn_each_year_have_their_distributions(tmp_path):
    drawn = [("u", "NULL", "Unif(lo, 3)"), ("lo", "1", "NULL"), ("n", "NULL", "Norm(lo, 0.5)")]
    drawn += [("j", "NULL", "sample(js)"), ("k", "NULL", "sample(js)"), ("js", "1:3", "NULL")]
    drawn += [("v", "NULL", "MVN(m, c)"), ("m", "c(1, -2)", "NULL"), ("c", "sig_mat(4, 1, 1, 1)", "NULL")]
    one = entry(rates={"f": "u * exp((n + j + k + v[1] + v[2]) / 9)"}, drawn=drawn)
    system = system_of(content_of(write_database(tmp_path, {"m1": one}), (), "m1"), 1)
    kernels, equations = YearlyKernels(system, system.estimate), system.equations
    u = kernels.series(equations.rate("u", "z"))
    series = [kernels.series(equations.parameters[name]) for name in ("n", "v.1", "v.2")]
    series = [u, *series, *system.years.covariates.values()]
    expected = np.diag([1 / 3, 0.25, 4, 1, 2 / 3, 2 / 3])
    expected[2, 3] = expected[3, 2] = 1
    assert np.mean(series, axis=1) == pytest.approx([2, 1, 1, -2, 2, 2], abs=0.06)
    assert np.cov(series) == pytest.approx(expected, rel=0.05, abs=0.05)
    assert np.quantile(u, [0, 0.25, 1]) == pytest.approx([1, 1.5, 3], abs=0.03)


@pytest.mark.parametrize(
    ("one", "reason"),
    [
        (entry([P, ("F = f", "z", "nowhere")]), "ends in 'nowhere'"),
        (entry(rates={"f": "system('ls')"}), "there is no function 'system'"),
        (entry(rates={"f": "sum(n_z_t)"}), "uses 'n_z_t'"),
        (entry(rates={"f": "e", "e": "f"}), "circular"),
        (entry(rates={"f": "log(z_1 - 1)"}), "is undefined"),
        (entry(rates={"f": "e0", **{f"e{i}": f"e{i + 1}" for i in range(2000)}}), "too deeply"),
        (entry(rates={"d": "c(rep(1, 20), rep(0, 1580))"}), "not a function of next size"),
        (entry(numbers={"s0": "NA"}), "'s0' is 'NA'"),
        (entry(numbers={"g.sd": -1}), "is undefined"),
        (entry(states={"z": 40, "y": 40}), "one continuous state"),
        (entry(states={"z": 10**6}), "over 2000 points"),
        (entry(evict="rescale_kernel"), "rescale_kernel"),
        (entry(about={"has_age": "TRUE"}), "age classes"),
        (entry(sets=[("yr", "1:999999", "NA")]), "at most 1000 values"),
    ],
)
def test_a_model_that_cannot_run_gives_its_reason(one, reason, tmp_path):
    outcome = imported(tmp_path, one)[""]
    assert outcome.status == "failed" and reason in outcome.note


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_people_save_them(encoding, tmp_path):
    write_database(tmp_path / "clean", {"m1": entry(about={"apa_citation": 'Ø: "a\tb"\n# c'})}, encoding)
    assert content_of(tmp_path, (), "m1")["citation"] == 'Ø: "a b" # c [PADRINO, m1]'
    table = tmp_path / "clean/IpmKernels.txt"
    table.write_text(table.read_text(encoding).replace("ipm_id", "id"))
    with pytest.raises(InputError, match=r"IpmKernels\.txt, line 1: has no column 'ipm_id'"):
        read_parameter_sets(tmp_path, ())


def test_the_target_and_a_study_of_one_of_its_files(tmp_path):
    hostile = entry(about={"species_accepted": "=<script>x</script>"})
    entries = {"m1": SETS, "../m2": hostile, "m3": entry(rates={"f": "nothing"})}
    folder = write_database(tmp_path / "tables", entries)
    studies = {"wet": {"model": "results/padrino/models/m1_2001_wet.yaml"}}
    project = Project(tmp_path / "work", {"padrino": folder, "studies": studies})
    assert "1 could not be run" in project.run("padrino", "results/models/wet/demography.json")
    table = pd.read_csv(project / "padrino/models.csv")
    assert list(table) == ["ipm_id", "parameter_set", "lambda", "published", "status", "note"]
    assert table["status"].tolist() == ["ok"] * 4 + ["failed"]
    assert len(list((project / "padrino/models").glob("*.yaml"))) == 4
    assert "<script>" not in (project / "padrino/report.html").read_text()
    study = pd.read_json(project / "models/wet/demography.json", typ="series")["summary"]["lambda"]["value"]
    assert study == pytest.approx(table["lambda"][1], rel=1e-9)
    assert project.pending("padrino", "results/models/wet/demography.json") == set()
    assert "--config padrino=FOLDER" in Project(tmp_path / "other").run("padrino", fails=True)


def test_a_studys_own_mesh_overrides_its_models(tmp_path):
    imported(tmp_path, entry())
    studies = {"a": {"model": str(tmp_path / "m1.yaml")}, "b": {"model": str(tmp_path / "m1.yaml"), "mesh": 70}}
    plan = Plan(ROOT, [{"studies": studies}])
    assert [plan.run(name).mesh for name in studies] == [40, 70]


def test_fifty_steps_agree_with_rpadrino():
    """Not where it is at fault: discrete_extrema, and a sum over the squared grid."""
    folder = shared("padrino")
    theirs = pd.read_csv(folder / "rpadrino.csv", dtype=str).fillna("").set_index(["ipm_id", "parameter_set"])
    compared = 0
    for parameter_set in read_parameter_sets(folder, ()):
        own = parameter_set.entry
        key = own.ipm_id, parameter_set.name
        if key in theirs.index and own.metadata("evict_type") != "discrete_extrema" and own.ipm_id != "aaa344":
            system = system_of(translate(parameter_set).content, 1)
            kernel, population = YearlyKernels(system, system.estimate).first(), np.ones((1, system.mesh.states))
            for _ in range(50):
                population = kernel.forward(population / population.sum())
            tolerance = 4e-4 if system.model.eviction == "corrected" else 1e-7
            assert population.sum() == pytest.approx(float(theirs.loc[key].item()), abs=tolerance), key
            compared += 1
    assert compared > 220


@pytest.mark.full
def test_the_whole_database(tmp_path):
    project = Project(tmp_path, {"padrino": str(shared("padrino/tables"))})
    project.run("padrino")
    table = pd.read_csv(project / "padrino/models.csv", dtype={"parameter_set": str}, keep_default_na=False)
    tables, ran = read_tables(shared("padrino/tables")), table.query("status != 'failed'")
    assert ran["ipm_id"].nunique() >= 270
    drawn = set(tables["EnvironmentalVariables"]["ipm_id"])
    for name, parameter_set, found, _, status, _ in ran.itertuples(index=False):
        if name not in drawn:
            expected = growth_rate(matrix(tables, name, parameter_set))
            assert float(found) == pytest.approx(expected, rel=1e-3), (name, parameter_set)
        if status == "ok":
            Model.load(project / f"padrino/models/{'_'.join(filter(None, (name, parameter_set)))}.yaml")
    notes = table.groupby("ipm_id")["note"].sum()
    assert notes.str.contains("stray cell width").sum() == 24  # and aaa348, which cannot run
    assert all("above 1" in notes[name] for name in ("dddd21", "aaa388", "dddd41"))
    assert np.log(ran.set_index("ipm_id")["lambda"][["aaaa15", "aaaa16"]].astype(float)).tolist() == pytest.approx(
        [0.214, 0.10], abs=0.008
    )
