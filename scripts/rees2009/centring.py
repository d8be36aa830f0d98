"""What the centring of the random slopes does."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009 import centring_row
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    labels = {"published": "Published: about size 0", "centred": "Consistent: about the mean size"}
    rows = [centring_row(label, job.read(name), job.read(f"{name}_ess")) for name, label in labels.items()]
    write_table(job.output, rows, job.params.caption)
