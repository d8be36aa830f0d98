"""Bias and coverage on simulated censuses. docs/fitting.md explains the cases."""

import argparse
import multiprocessing
import os
import tempfile
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochipm.analysis.forecasts.forecast import censused_risk
from stochipm.analysis.forecasts.variance import lognormal_variance
from stochipm.census.read import read_census
from stochipm.engine.mesh import Resolution
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.montecarlo import stream
from stochipm.report.tables import write_csv
from stochipm.study.assemble import assemble
from stochipm.study.bootstrap import RISK, VARIANCE, Simulation, sampled_years, study_intervals
from stochipm.study.rejections import find_rejections
from stochipm.study.settings import StudySettings
from validation.truths import STUDY, TRUTHS

MESH, THRESHOLD, HORIZON = Resolution(mesh=40), 0.1, 50
SEEDS_SD = "seeds_year_sd"
RANDOM = {"year_effects": "random"}


@dataclass(frozen=True)
class Case:
    truth: str
    study: str
    keys: dict[str, Any]
    years: int = 16
    of_coverage: bool = False  # it gets all the censuses, and the others a fifth of them
    bootstrapped: bool = True


CASES = [
    Case("years vary", f"year_effects: {kind}", {"year_effects": kind}, years, of_coverage=True)
    for kind in ("random", "fixed", "none")
    for years in (4, 8, 16)
]
for name, mend, keys in (
    ("establishment varies", "establishment: yearly", {"establishment": "yearly"}),
    ("correlated years", "correlated_years: true", {"correlated_years": True}),
    ("growth variance falls with size", "growth_variance: size", {"formulas": {"growth_variance": "size"}}),
    ("negative binomial seeds", "seeds: negative_binomial", {"families": {"seeds": "negative_binomial"}}),
):
    CASES += [Case(name, "year_effects: random", RANDOM, bootstrapped=False), Case(name, mend, RANDOM | keys)]
CASES.append(Case("Poisson seeds vary between years", "year_effects: random", RANDOM, bootstrapped=False))

WITH_PLOTS = dict.fromkeys(["survival", "flowering", "growth", "seeds"], "size + (1 | year) + (1 | bed)")
CASES.insert(0, Case("plots differ", "(1 | plot)", {"formulas": WITH_PLOTS}, years=8, of_coverage=True))


def measured(system: System) -> dict[str, float]:
    resident = Stationary(system)
    return {"log_lambda_s": resident.log_lambda, VARIANCE: lognormal_variance(resident).value}


def with_risk(values: dict[str, float]) -> dict[str, float]:
    return values | {RISK: censused_risk(values["log_lambda_s"], values[VARIANCE], THRESHOLD, HORIZON)}


@cache
def true_values(name: str, number: int = 0) -> dict[str, float]:
    """A truth with plots is that of the census with this `number`, and so is found in a shorter run."""
    truth = TRUTHS[name].with_plots(stream(number, "plots"))
    system = System.drawn(truth.model(), MESH, 5000 if truth.plot_sd else 1_000_000, 50, number)
    return with_risk(measured(system)) | {SEEDS_SD: truth.year_sd.get("seeds", 0.0)}


def one_census(case: Case, replicates: int, number: int) -> dict[str, Any] | None:
    """Its estimates, their intervals, and whether the census rejected the model. None if it could not be fitted."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "census.csv"
        truth = TRUTHS[case.truth].with_plots(stream(number, "plots"))
        truth.census(case.years, stream(number, f"{case.truth} {case.years}")).to_csv(file, index=False)
        study = StudySettings(census=str(file), **STUDY, **case.keys)
        census = read_census(study).census
    try:
        found = assemble("census", census, study)
    except InputError:
        return None
    estimates = with_risk(measured(System.drawn(found.model, MESH, 5000, 50, number)))
    samples, simulation = [], Simulation(MESH, 500, 30, number)
    for index in range(replicates if case.bootstrapped else 0):
        sample, own = simulation.replicate(census, index)
        try:
            samples.append({"values": measured(own.system("census", sample, study))})
        except InputError:
            continue
    return {
        "truth": true_values(case.truth, number) if truth.plot_sd else None,
        "estimates": estimates | {SEEDS_SD: found.fits["seeds"].year_sd.get("intercept", 0.0)},
        "intervals": study_intervals(samples, estimates, sampled_years(census), THRESHOLD, HORIZON),
        "rejected": bool(find_rejections(census, study, found.fits).rejections),
    }


def rows_of(case: Case, results: list[dict[str, Any] | None]) -> list[dict[str, Any]]:
    fitted, rows = [result for result in results if result], []
    truths = pd.DataFrame([result["truth"] or true_values(case.truth) for result in fitted])
    for name, values in truths.items():
        errors = pd.Series([result["estimates"][name] for result in fitted]) - values
        limits = [(result["intervals"].get(name), value) for result, value in zip(fitted, values, strict=True)]
        covers = [own["lower"] <= value <= own["upper"] for own, value in limits if own]
        rows.append(
            {
                "truth": case.truth,
                "study": case.study,
                "years": case.years,
                "censuses": len(results),
                "not_fitted": len(results) - len(fitted),
                "rejected": np.mean([result["rejected"] for result in fitted]),
                "quantity": name,
                "true_value": values.mean(),
                "bias": errors.mean(),
                "bias_se": errors.sem(),
                "coverage": np.mean(covers) if covers else None,
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--censuses", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=12)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--truth", choices=TRUTHS, help="run only the cases of this truth")
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    rows = []
    with multiprocessing.get_context("spawn").Pool(options.cores) as pool:
        for case in (case for case in CASES if options.truth in (None, case.truth)):
            numbers = range(1, 1 + (options.censuses if case.of_coverage else -(-options.censuses // 5)))
            rows += rows_of(case, pool.map(partial(one_census, case, options.replicates), numbers, 1))
            print(rows[-4], flush=True)
            write_csv("results/validation.csv", rows)


if __name__ == "__main__":
    main()
