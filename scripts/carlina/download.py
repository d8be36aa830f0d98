"""Fetch the census."""

from pathlib import Path
from urllib.parse import quote

from stochipm.pipeline.download import download
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    for table, sha256 in job.params.sha256.items():
        path = job.output[table]
        download(f"{job.params.url.rstrip('/')}/{quote(Path(path).name)}", sha256, path)
