"""Our value for each published one."""

import numpy as np

from stochipm.pipeline.job import Job, script
from stochipm.report.replication import Basis, claim, compare
from stochipm.report.tables import write_csv
from stochipm.schema import read_yaml


@script
def main(job: Job) -> None:
    resident, grid, ess = job.read("resident"), job.read("grid"), job.read("ess")
    estimate = ess["estimate"]
    own = -(estimate["intercept"] + 3 * estimate["age"]) / estimate["size"]
    stochastic, constant = (found["thresholds"]["value"][2] for found in (ess, job.read("constant")))
    sizes = (
        f"Half flower at x = {own:.2f} (estimate), {stochastic:.2f} (stochastic ESS) and {constant:.2f} (constant ESS)."
    )
    by_size, by_age = np.pad(resident["plants"].sum(axis=(0, 1)), 1), resident["plants"].sum(axis=(1, 2))
    modes = resident["size"][(by_size[1:-1] > by_size[:-2]) & (by_size[1:-1] > by_size[2:])]
    quality = job.read("summary")["summary"]["quality"]
    cause = (
        "The yearly recruit counts and the unrounded coefficients are unpublished, so the paper's model cannot "
        "be rebuilt "
        "exactly. The assumptions that we varied (ellner2007_assumptions) hardly move the size at which ESS "
        "plants flower, so the gap is not explained."
    )
    values = {
        "figure2.estimate_fitness": job.read("invasion")["lambda_s"] | {"cause": cause},
        "figure2.ess_uninvadable": claim(
            not (grid["log_lambda_s"] > 2 * grid["mc_se"]).any(),
            f"The best on the grid has ln λs = {grid['log_lambda_s'].max():.1e}.",
        ),
        "figure2.ess_flowers_later": claim(stochastic > own, sizes),
        "figure2.stochastic_closer": claim(abs(stochastic - own) < abs(constant - own), sizes),
        "figure1.bimodal": claim(len(modes) == 2, f"Modes at x = {', '.join(f'{mode:.1f}' for mode in modes)}."),
        "figure1.recruits_dominate": claim(by_age.argmax() == 0, f"They are {by_age[0] / by_age.sum():.0%} of plants."),
        "figure1.quality_shift": claim(
            quality["value"] > 2 * quality["mc_se"], f"It is {quality['value']:.2f}, against 0."
        ),
    }
    write_csv(job.output[0], compare("ellner2007", read_yaml(job.shipped("published")), values, False, Basis.PUBLISHED))
