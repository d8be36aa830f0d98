"""Our value for each published one."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.ellner2007 import computed_values
from stochipm.report.replication import Basis, compare
from stochipm.report.tables import write_csv
from stochipm.schema import read_yaml


@script
def main(job: Job) -> None:
    published, computed = read_yaml(job.shipped("published")), computed_values(job.read_all())
    write_csv(job.output[0], compare("ellner2007", published, computed, False, Basis.PUBLISHED))
