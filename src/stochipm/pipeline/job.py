"""What every rule's script shares: a log, a record, plain errors, and the stage files."""

import logging
import platform
import signal
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from stochipm.errors import InputError, ResultWarning
from stochipm.files import digest, read_stage, write_stage
from stochipm.pipeline.failures import machine_fault
from stochipm.pipeline.freshness import TOUCHED
from stochipm.pipeline.logs import log, start_log
from stochipm.pipeline.records import JobWarning, Record, Records, warnings_in
from stochipm.version import __version__


class Job:
    """A rule's named inputs, outputs, params and wildcards."""

    def __init__(self, snakemake: Any) -> None:
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.wildcards = snakemake.params, snakemake.wildcards
        self.threads: int = snakemake.threads
        self.seed: int | None = self.params.get("seed")
        self.format = 1  # of what it writes: the latest among those of what it reads
        self._root = Path(snakemake.scriptdir).parents[1]
        self.warnings: list[JobWarning] = []
        self._records_read: dict[str, str] = {}

    def shipped(self, name: str) -> Path:
        """Return the path of one of the workflow's own files, which the rule named in its param `shipped`."""
        return self._root / self.params.shipped[name]

    def check_contents(self) -> None:
        """Refuse to record results if one of the user's files has changed since the run began."""
        for path, expected in self.params.get("contents", {}).items():
            if digest(path) != expected:
                raise InputError(f"{path}: it was changed during the run. Run again, to use it as it is now.")

    def read(self, name: str) -> dict[str, Any]:
        return self.read_path(self.input[name])

    def read_if_any(self, name: str) -> dict[str, Any] | None:
        return self.read(name) if self.input.get(name) else None

    def read_all(self) -> dict[str, dict[str, Any]]:
        """Read every named input that is one stage file."""
        return {name: self.read(name) for name, path in self.input.items() if str(path).endswith((".json", ".npz"))}

    def read_path(self, path: str) -> dict[str, Any]:
        """Read a stage file. What this job writes then carries that file's seed."""
        content = read_stage(path)
        self.seed = content.get("seed", self.seed) if self.seed is None else self.seed
        self.format = max(self.format, content["format"])
        return content

    def write(self, content: Mapping[str, Any], name: str | int = 0) -> None:
        write_stage(self.output[name], content, self.seed, self.format)

    def warn(self, subject: str, warnings: Iterable[ResultWarning]) -> None:
        """Give warnings, which are kept in the job's record. From there they reach the terminal and the reports."""
        for warning in warnings:
            given = JobWarning(subject, warning)
            self.warnings.append(given)
            log.warning("%s", given)

    @cached_property
    def earlier_records(self) -> list[Record]:
        """The records of every job that this one rests on. If any of them changes, this job is outdated."""
        records = Records(self.params.results_folder)
        earlier = records.upstream_of(records.digests(self.input))
        self._records_read = records.digests(records.file_of(record.script, record.wildcards) for record in earlier)
        return earlier

    def all_warnings(self) -> list[JobWarning]:
        """Return the warnings of every job that this one rests on, and then its own so far."""
        return list(dict.fromkeys([*warnings_in(self.earlier_records), *self.warnings]))

    def has_recorded_warnings(self, name: str) -> bool:
        """Whether the record of the job that made an input holds any warning that the job gave."""
        file = Records(self.params.results_folder).name_of(self.input[name])
        makers = [record for record in self.earlier_records if file in record.outputs]
        return any(entry.warning != TOUCHED for record in makers for entry in record.warnings)

    def write_record(self, has_failed: bool = False) -> None:
        if not self.params.get("results_folder"):
            return
        records = Records(self.params.results_folder)
        record = Record(
            script=self.params.script,
            wildcards=dict(self.wildcards.items()),
            settings=records.checksums_of_settings(dict(self.params.items()), self.input),
            inputs={} if has_failed else records.digests(self.input),
            outputs={} if has_failed else records.digests(self.output),
            warnings=self.warnings,
            records_read=self._records_read,
            defined_in=self.params.defined_in,
            versions={
                "python": platform.python_version(),
                "stochipm": __version__,
                "numpy": np.__version__,
                "scipy": scipy.__version__,
            },
        )
        records.write(record, self.seed)


class _LoggedWarnings(logging.Handler):
    """The library has no job to hand its warnings to, so it logs them."""

    def __init__(self, job: Job) -> None:
        super().__init__(logging.WARNING)
        self._job = job

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING and record.name != log.name:  # `Job.warn` has kept its own
            warning = record.msg if isinstance(record.msg, ResultWarning) else ResultWarning(record.getMessage())
            self._job.warnings.append(JobWarning("", warning))


def script(main: Callable[[Job], None]) -> Callable[[Job], None]:
    """Run `main` if Snakemake started this file. Imported by hand, the script is just a function."""
    snakemake = main.__globals__.get("snakemake")
    if snakemake is None:
        return main
    started, job = time.perf_counter(), Job(snakemake)
    try:
        start_log(snakemake.log[0])
        log.info("%s %s", snakemake.rule, dict(snakemake.wildcards.items()))
        log.addHandler(_LoggedWarnings(job))
        main(job)
        job.check_contents()
        job.write_record()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except Exception as error:
        if lack := machine_fault(error):
            log.error("%s: %s", snakemake.output[0], lack)
        elif isinstance(error, InputError):
            log.error("%s", error)
        else:
            log.exception("This is a fault in stochipm, not in your input. Please report it, with this log.")
        with suppress(OSError):
            job.write_record(has_failed=True)  # its warnings may explain the error
        sys.exit(1)
    log.info("finished in %.1f s", time.perf_counter() - started)
    return main
