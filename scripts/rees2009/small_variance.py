"""The small-variance approximation against simulation."""

from stochipm.pipeline.job import Job, script
from stochipm.report.tables import with_error, write_table


@script
def main(job: Job) -> None:
    rows = []
    for result in map(job.read, ("independent", "autocorrelated")):
        for scale in result["scales"]:
            row = {"autocorrelation": result["autocorrelation"], "sd_scale": scale.pop("sd_scale")}
            rows.append(
                row | {key: value for name, term in scale.items() for key, value in with_error(name, term).items()}
            )
    write_table(job.output, rows, job.params.caption)
