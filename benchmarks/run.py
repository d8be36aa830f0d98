"""Speed as ratios from one run. docs/performance.md explains the cases."""

import multiprocessing
import os
import re
import resource
import shutil
import subprocess
import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.cases import bare_product, elasticities, ess, landscape, stepped_landscape, two_traits, with_year_types
from benchmarks.earlier import RELEASE, ROOT, cryptantha, one_invader_seconds, release, workflow_seconds
from stochipm.api.loading import load_model
from stochipm.files import write_text
from stochipm.model.years import draw_years
from stochipm.report.tables import write_csv
from tests.reference.flowering_dense import Dense

SHARED = Path(os.environ.get("STOCHIPM_SHARED", "../shared"))
TEXTBOOK = SHARED / "baseline/textbook.R"
CRYPTANTHA = SHARED / "data/censuses/dataIPMpackCryptantha.csv"
WITH_R = TEXTBOOK.is_file() and shutil.which("Rscript") is not None
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
YEARS = 5000
LIMITED, INDEPENDENT, ONOPORDUM = map(load_model, ("carlina_mixed", "carlina_mixed_independent", "onopordum"))
BY_HAND = load_model(Path(__file__).parents[1] / "tests/fixtures/worked/carlina.yaml")

Record = Callable[[str, float, float], None]  # a case, our seconds and the baseline's


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def in_turns(ours: Callable[[], float], theirs: Callable[[], float], rounds: int) -> tuple[float, float]:
    """The best time of each side. They take turns, so that both meet the same machine."""
    times = [(ours(), theirs()) for _ in range(rounds)]
    return min(pair[0] for pair in times), min(pair[1] for pair in times)


def baseline(mesh: int) -> float:
    """Seconds for one invader's 5,000 years."""
    if not WITH_R:
        dense = Dense(INDEPENDENT, draw_years(INDEPENDENT, YEARS, 0, 1), mesh)
        return seconds(lambda: dense.log_sizes([0.00095] * YEARS))
    command = ["Rscript", str(TEXTBOOK), str(YEARS), str(mesh)]
    printed = subprocess.check_output(command, text=True, env=os.environ | ONE_THREAD)
    return float(re.findall(r"invader-year ([\d.]+)", printed)[0]) * YEARS / 1e6


class Table:
    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []

    def record(self, case: str, ours: float, theirs: float) -> None:
        self.rows.append({"case": case, "seconds": ours, "baseline_seconds": theirs, "ratio": theirs / ours})
        print(f"{case:42}{ours:10.4f} s{theirs:12.4f} s{theirs / ours:12.4g} x", flush=True)


def against_release(record: Record) -> None:
    with release() as earlier:
        if earlier is None:
            print(f"Skipped: the cases against {RELEASE}, which need a git clone that has that commit.")
            return
        with_year_types(load_model("carlina_year_types")).save(model := earlier / "year_types.yaml")
        for case, years in (("one_invader_16_year_types", YEARS), ("the_same_for_100000_years", 100_000)):
            sides = [partial(one_invader_seconds, checkout, model, years) for checkout in (ROOT, earlier)]
            record(f"{case}_vs_{RELEASE}", *in_turns(sides[0], sides[1], 3))
        workflows: dict[str, dict[str, object]] = {"report": {}}
        if CRYPTANTHA.is_file():
            workflows["cryptantha"] = cryptantha(CRYPTANTHA)
        else:
            print(f"Skipped: the study of Cryptantha, which needs {CRYPTANTHA}.")
        for target, config in workflows.items():
            sides = [partial(workflow_seconds, checkout, target, config) for checkout in (ROOT, earlier)]
            record(f"snakemake_{target}_vs_{RELEASE}", *in_turns(sides[0], sides[1], 1 if target == "report" else 3))


def inner_loops(record: Record) -> None:
    cases = {
        "one_invader": (INDEPENDENT, 1, 1, 50, 15),
        "landscape": (INDEPENDENT, 1024, 1, 50, 5),
        "pairwise_invasibility": (LIMITED, 200, 200, 100, 2),
    }
    for case, (model, invaders, residents, mesh, rounds) in cases.items():
        work, pairs = partial(landscape, model, invaders, residents, YEARS, mesh), invaders * residents
        ours, theirs = in_turns(partial(seconds, work, 5 if pairs == 1 else 1), partial(baseline, mesh), rounds)
        record(case, ours, theirs * pairs)
        columns = min(pairs, 256)
        record(
            f"{case}_vs_bare_product", ours, seconds(bare_product(columns, mesh), 3) * YEARS / 1000 * pairs / columns
        )
    stepped = seconds(partial(stepped_landscape, ONOPORDUM, 32)) * 1024 / 32
    record("onopordum_landscape_vs_stepping", seconds(partial(landscape, ONOPORDUM, 1024)), stepped)
    record("onopordum_ess_vs_stepping", seconds(partial(ess, ONOPORDUM), 3), seconds(partial(ess, ONOPORDUM, True)))
    for case, invaders in (("one_invader", 1), ("landscape", 1024)):
        sides = [partial(landscape, model, invaders) for model in (BY_HAND, LIMITED)]
        record(f"format_2_{case}_vs_format_1", *in_turns(partial(seconds, sides[0]), partial(seconds, sides[1]), 10))
    with_bank = partial(seconds, partial(two_traits, load_model("carlina_seed_bank"), 32))
    ours, plain = in_turns(with_bank, partial(seconds, partial(landscape, LIMITED, 1024)), 5)
    record("seed_bank_two_traits_vs_landscape", ours, plain * 51 / 50)  # for each state


def measure(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and this process's peak memory in MB."""
    elapsed = seconds(work)
    status = Path("/proc/self/status")
    if status.exists():  # Linux lets ru_maxrss inherit the parent's peak
        return elapsed, int(re.findall(r"VmHWM:\s+(\d+)", status.read_text())[0]) / 1024
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)


def scaling() -> list[dict[str, Any]]:
    cases = {
        "1,024 invaders, 2,000 years, 50 points": partial(landscape, LIMITED, 1024, years=2000),
        "10 x the years": partial(landscape, LIMITED, 1024, years=20_000),
        "10 x the grid": partial(landscape, LIMITED, 10_240, years=2000),
        "10 x the mesh": partial(landscape, LIMITED, 1024, years=2000, mesh=500),
        "kernel elasticities, 100,000 years, 100 points": partial(elasticities, LIMITED, 100_000, 100),
        "Onopordum ESS, 50 x 50 x 8 states, 5,000 years": partial(
            ess, ONOPORDUM, quality_nodes=50, quality_rule="midpoint"
        ),
    }
    os.environ.update(ONE_THREAD)
    rows = []
    for case, work in cases.items():
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            elapsed, megabytes = fresh.apply(measure, [work])
        rows.append({"case": case, "seconds": elapsed, "peak_mb": megabytes})
        print(f"{case:50}{elapsed:8.2f} s{megabytes:8.0f} MB", flush=True)
    return rows


def main() -> None:
    used = (
        f"R ({TEXTBOOK.name})"
        if WITH_R
        else "the dense reference (tests/reference/flowering_dense.py), as R's script is not at hand"
    )
    note = f"Baseline: {used}, timed on one invader and scaled by invader-years. A case named _vs_ has that baseline.\n"
    print(note)
    table = Table()
    with threadpool_limits(1):
        inner_loops(table.record)
    against_release(table.record)
    write_csv("results/benchmarks.csv", table.rows)
    write_text("results/benchmarks_baseline.txt", note)
    write_csv("results/benchmarks_scaling.csv", scaling())


if __name__ == "__main__":
    main()
