"""The papers' tables."""

import pkgutil
import re
import runpy

from support import ROOT

from stochipm.analysis.perturbation.measures import Table3
from stochipm.pipeline.sources import read_papers
from stochipm.report.papers.rees2009 import formula_rows


def test_the_table_of_formulas_names_code_that_exists():
    formulas = runpy.run_path(str(ROOT / "scripts/rees2009/table3.py"))["FORMULAS"]
    checks = [{"target": target, "measure": measure, "formula": 1, "direct": 1} for target, measure, *_ in formulas]
    package = re.search(r"stochipm[\w.]+", read_papers(ROOT)["rees2009"]["items"]["table3"]["caption"])[0]
    for row in formula_rows({"checks": checks}, formulas):
        function, measure = row["computed_by"].removesuffix(" / λs").split(": ")
        assert callable(pkgutil.resolve_name(f"{package}.{function}"))
        assert measure in Table3.__annotations__
