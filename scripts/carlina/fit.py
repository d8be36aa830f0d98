"""Fit every regression of the three Carlina papers, and summarise the census for their figures."""

from pathlib import Path

from stochipm.files import digest
from stochipm.flowering.field_fit import COLUMNS, fit_field_census, read_tables
from stochipm.pipeline.job import Job, script

CREDIT = (
    "Computed from P. J. Grubb's census of Carlina vulgaris (Rose, Rees & Grubb 2002), as published by Ellner, Childs "
    "and Rees. Remake it with: snakemake store_fit --config field_data=DIR"
)
# The authors' own counts for years 1-19. The public tables stop at year 16, and differ by one in five years.
RECRUITS = [20, 42, 12, 17, 8, 19, 58, 45, 44, 2, 56, 25, 75, 92, 94, 6, 4, 34, 104]


@script
def main(job: Job) -> None:
    checksums = {Path(job.input[name]).name: digest(job.input[name]) for name in COLUMNS}
    job.write({"credit": CREDIT, "sha256": checksums} | fit_field_census(read_tables(job.input), RECRUITS))
