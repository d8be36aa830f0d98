"""The simulated censuses that R has also fitted, and the model that a study makes of one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from fieldwork import study_of

from stochipm.census.census import Census
from stochipm.census.read import read_census
from stochipm.engine.mesh import Resolution
from stochipm.engine.stationary import Stationary
from stochipm.expressions.formula import from_tree, number
from stochipm.expressions.parse import parse
from stochipm.files import read_stage, write_stage
from stochipm.study.assemble import assemble
from stochipm.study.bootstrap import Simulation
from stochipm.study.fit_warnings import fit_warnings
from stochipm.study.fits import fit_rates

FOLDER = Path(__file__).parent / "reference/lme4"  # answers.R makes its files
PLANTS = pd.read_csv(FOLDER / "census.csv")
LONG_CENSUS = pd.read_csv(FOLDER / "long_census.csv")
ANALYSES = json.loads((FOLDER / "analyses.json").read_text())
COLUMNS = {name: name for name in ("year", "plot", "size", "size_next", "survived", "flowered", "seeds")}
SIMULATION = Simulation(Resolution(mesh=30), 60, 10, 1)


def write_field_tables(folder):
    """Write the long census as the three tables of the Carlina census, and return their folder."""
    plants = LONG_CENSUS.dropna(subset="size")
    plants = plants.assign(yeart=plants["year"] - 2000, z=np.log(plants["size"]))
    vegetative = plants.query("flowered == 0")
    grown = vegetative.query("survived == 1")
    tables = {
        "CRLNAGRW.TXT": grown[["yeart", "age"]].assign(lst=grown["z"], lst1=np.log(grown["size_next"])),
        "Carlina survive or died.txt": vegetative[["yeart", "age", "z"]].assign(die=1 - vegetative["survived"]),
        "Carlina survive or flower.FRE": plants.query("flowered == 1 or survived == 1").eval("flow = flowered"),
    }
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / name, index=False)
    return folder


class Fitted:
    """A study of some rows, from its census to its model. Each further keyword is the formula of a rate."""

    def __init__(self, folder, rows=PLANTS, columns=COLUMNS, settings=None, **formulas):
        self.study = study_of(folder, rows, columns, formulas=formulas, **settings or {})
        self.checked = read_census(self.study)
        write_stage(folder / "census.npz", self.checked.census.to_dict(), None)
        self.census = Census.from_dict(read_stage(folder / "census.npz"))
        self.fits = fit_rates(self.census, self.study)
        self.assembled = assemble("test", self.census, self.study, self.fits)
        self.model = self.assembled.model

    def growth(self):
        return Stationary(SIMULATION.drawn(self.model)).log_lambda

    def warnings(self):
        return "\n".join(map(str, [*self.checked.warnings, *fit_warnings(self.census, self.study, self.assembled)]))

    def rate(self, name, size, year):
        """That of a typical individual, as R predicts it, from the model's own text."""
        model = self.assembled.typical or self.model
        values = model.parameters | {key: own[year] for key, own in self.assembled.by_year.items()}
        return from_tree(parse(model.rates[name]), lambda word: number((values | {"size": size})[word.name])).value
