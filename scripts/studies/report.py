"""A study's report. The page itself is workflow/report/study.html."""

from stochipm.errors import ResultWarning
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.provenance import write_provenance
from stochipm.report.html import write_page
from stochipm.report.study_page import study_page
from stochipm.report.study_results import StudyResults
from stochipm.report.tables import read_csv
from stochipm.study.settings import StudySettings


@script
def main(job: Job) -> None:
    name, params = job.wildcards.study, job.params
    census = StudySettings(**params.census) if params.census else None
    results = StudyResults(name, params.study, load_system(job), job.read_all(), read_csv(job.input.summary), census)

    for key, warnings in results.stored_warnings().items():
        if not job.has_recorded_warnings(key):  # an earlier release stored the file, and kept no record
            job.warn(name, map(ResultWarning, warnings))
    content = study_page(results, [(one.subject, one.warning) for one in job.all_warnings()], write_provenance(job))

    write_page(
        job.output.page,
        job.shipped("template"),
        f"Study: {name}",
        files=job.input,
        figures=params.figures,
        simulated=params.simulated,
        provenance_file=job.output.provenance,
        **content,
    )
