"""Our value for each published one."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs import computed_for_2003
from stochipm.report.replication import compare
from stochipm.report.tables import write_csv
from stochipm.schema import read_yaml


@script
def main(job: Job) -> None:
    published, computed = read_yaml(job.shipped("published")), computed_for_2003(job.read_all())
    write_csv(job.output[0], compare("childs2003", published, computed, job.params.stored))
