"""The mixed models, as published and as refitted."""

from refit import refitted

from stochipm.pipeline.job import Job, script
from stochipm.report.tables import write_table
from stochipm.schema import read_yaml


@script
def main(job: Job) -> None:
    ours, published = refitted(job.read("fit")), read_yaml(job.shipped("published"))
    labels = {key.removeprefix("table2."): entry[:2] for key, entry in published.items() if key.startswith("table2.")}
    labels["ag_aR_correlation"] = ["The same, as a correlation", None]
    rows = [
        {"quantity": label, "published": value, "refit": ours[key][0], "refit_se": ours[key][1]}
        for key, (label, value) in labels.items()
    ]
    write_table(job.output, rows, job.params.caption)
