"""From a pandas table to a model, and a population's plots."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, MESH, grow, observed, plain_lambda, plant_years
from support import bundled

from stochipm import InputError, Population, fit_model, load_model

PERENNIAL = {"life_cycle": "iteroparous", "mortality": "after_flowering"}
SEEN = observed(grow())
ROWS = plant_years(SEEN)[list(LONG.values())]

WAYS = {
    "plain": lambda rows: rows,
    "an index": lambda rows: rows.set_index(["tag", "year"]),
    "shuffled": lambda rows: rows.sample(frac=1, random_state=1),
    "nullable": lambda rows: rows.convert_dtypes(),
    "typed": lambda rows: rows.astype({"tag": "category", "flowered": bool}),
    "dates": lambda rows: rows.assign(year=pd.to_datetime(rows["year"].astype(str) + "-06-01")),
    "long tags": lambda rows: rows.assign(tag=rows["tag"] + 10**18),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", WAYS)
def test_a_table_gives_the_growth_rate_of_a_plain_analysis(way):
    table = WAYS[way](ROWS)
    before = table.copy()
    model = fit_model(table, LONG, **PERENNIAL)
    assert Population(model, mesh=MESH).summary()["value"]["lambda_s"] == pytest.approx(plain_lambda(SEEN), abs=1e-6)
    pd.testing.assert_frame_equal(table, before)


def test_guesses_and_doubts_are_warnings():
    with pytest.warns(UserWarning, match="These were guessed(?s:.*)id: tag"):
        assert fit_model(ROWS, **PERENNIAL) == fit_model(ROWS, LONG, **PERENNIAL)
    with pytest.warns(UserWarning, match="These were guessed"):
        renamed = ROWS.rename(columns={"size": "q"}).assign(height=ROWS["size"] % 7 + 1)
        assert fit_model(renamed, {"size": "q"}, size_name="size", **PERENNIAL) == fit_model(ROWS, LONG, **PERENNIAL)
    newcomers = ROWS[ROWS["year"] == 2011].assign(year=2013, tag=lambda rows: rows["tag"] + 10_000)
    with pytest.warns(UserWarning) as caught:
        fit_model(pd.concat([ROWS, newcomers]), LONG, **PERENNIAL)
    said = " ".join(str(warning.message) for warning in caught)
    assert "adult size" in said and "if they are older plants" in said and "rejects this model" in said
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ((ROWS, LONG), {}, "life_cycle: Is flowering"),
        ((ROWS, LONG), PERENNIAL | {"by": "plot"}, "only for a study"),
        ((ROWS, LONG | {"size": "sise"}), PERENNIAL, "Did you mean 'size'"),
        ((ROWS.astype(str).replace(str(ROWS["size"][2]), "big"), LONG), PERENNIAL, "the table, line 3, column 'size'"),
        ((ROWS[["tag", "year"]],), PERENNIAL, "Which column holds size"),
        ((ROWS[:0], LONG), PERENNIAL, "no rows"),
        (("plants.csv",), PERENNIAL, "needs a pandas table"),
    ],
)
def test_bad_input_is_named(arguments, settings, message):
    with pytest.raises(InputError, match=message):
        fit_model(*arguments, **settings)


@pytest.mark.parametrize("name", ["carlina_year_types", "milkvetch"])
def test_plots_show_the_populations_numbers_and_leave_matplotlib_alone(name):
    population = Population(bundled(name), mesh=40, years=100, burn_in=20)
    with matplotlib.rc_context({"font.size": 13}):
        figures = {what: population.plot(what) for what in ("kernel", "structure", "life_cycle")}
        assert matplotlib.rcParams["font.size"] == 13
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in figures.values())
    density = next(axes.lines[0].get_ydata() for axes in figures["structure"].axes if "Density" in axes.get_ylabel())
    shares = population.structure().groupby("size")["share"].sum()
    assert density / density.sum() == pytest.approx((shares / shares.sum()).to_numpy())


def test_a_landscape_is_of_the_invaders_fitness():
    population = Population(bundled("carlina_year_types"), mesh=30, years=100, burn_in=20)
    x, y = population.plot("landscape", {"intercept": [-15, -8]}).axes[0].lines[0].get_data()
    assert y[::32] == pytest.approx(population.invade({"intercept": np.linspace(-15, -8, 3)})["lambda_s"].to_numpy())
    assert (x[0], x[-1]) == (-15, -8)
    assert "age" in population.plot("landscape", ["intercept", "age"]).axes[0].get_ylabel()
    for arguments, message in (
        (["kernal"], "Did you mean"),
        (["landscape", "bloom"], "bloom"),
        (["landscape", 3], "one or two traits"),
        ([["kernel"]], "there is no"),
    ):
        with pytest.raises(InputError, match=message):
            population.plot(*arguments)


def test_the_library_gives_labelled_tables():
    population = Population(load_model("carlina_year_types"), mesh=20, years=200)
    ess = population.ess(["intercept", "age"])
    strategy = {name: ess["value"][f"flowering.{name}"] for name in ("intercept", "age")}
    assert ess.attrs["uninvadable"]
    assert (population.invade({"intercept": [-14, -8]}, strategy)["lambda_s"] < 1).all()
    assert population.summary()["value"]["lambda_s"] == 1
    fecundity = population.elasticities()["fecundity"].sum()
    assert fecundity == pytest.approx(population.sensitivities()["sensitivity"]["seeds.intercept"])
    with pytest.raises(InputError, match="ess: free"):
        population.ess(None)
    with pytest.raises(InputError, match="finite number"):
        population.invade({"intercept": "early"})
    with pytest.raises(InputError, match="Did you mean 'onopordum'"):
        load_model("onopordun")
