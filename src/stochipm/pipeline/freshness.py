"""Whether a job's results are current, judged by its record and by the content of files, and never by their dates."""

from dataclasses import dataclass, replace
from pathlib import Path

from stochipm.errors import ResultWarning
from stochipm.files import digest
from stochipm.pipeline.records import JobWarning, Record, Records, is_a_result

TOUCHED = ResultWarning(
    "Some results were marked as current by --touch, so it is not known that this config and this version give them.",
    "To be sure of them, run again with --forceall.",
)


@dataclass(eq=False)
class PlannedJob:
    """A job as the config now asks for it."""

    script: str
    wildcards: dict[str, str]
    settings: dict[str, str]  # as in its record
    inputs: list[str]  # without those that it only waits for
    outputs: list[str]
    defined_in: list[str]
    record: Record | None = None  # of the last time that it ran


@dataclass(frozen=True)
class Outdated:
    reason: str
    changed_inputs: tuple[str, ...] = ()


class Freshness:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._made: dict[str, str] = {}  # the SHA-256 of each result, by the record of the job that makes it

    def read_record(self, job: PlannedJob) -> None:
        """Give a job its record. All jobs must have theirs before any is judged."""
        job.record = self._records.read(job.script, job.wildcards)
        self._made |= job.record.outputs if job.record else {}

    def why_outdated(self, job: PlannedJob) -> Outdated | None:
        """Return None if the job is current. A deleted result is left to Snakemake, which remakes it if needed."""
        record = job.record
        if record is None or record.has_failed:
            return Outdated("There is no record of how its results were made")
        if changed := _changed_settings(job, record):
            return Outdated(f"These have changed: {', '.join(changed)}")
        if inputs := self._changed_inputs(job, record):
            return Outdated("Its input files have changed", inputs)
        if altered := self._altered_outputs(job, record):
            return Outdated(f"This is not the file that it wrote: {altered[0]}")
        if any(self._digest_now(name) != expected for name, expected in record.records_read.items()):
            return Outdated("A job that it reports on has run since")
        return None

    def fault_of_finished(self, job: PlannedJob) -> str | None:
        """Say what is wrong with a job that has just run, as when a job of an earlier run overwrote its input."""
        self.read_record(job)
        record = job.record
        if record is None or record.has_failed or _changed_settings(job, record):
            return f"{job.outputs[0]}: the job left no record of its settings, or another run has overwritten it."
        if inputs := self._changed_inputs(job, record):
            return f"{inputs[0]}: it was changed during the run, perhaps by a job of an earlier run."
        return None

    def mark_as_current(self, job: PlannedJob) -> bool:
        """Carry out --touch, unless the results are known to be of other settings or files. Return whether it did."""
        record = job.record
        if not all(Path(path).exists() for path in [*job.inputs, *job.outputs]):
            return False
        if record:
            is_only_code = _changed_settings(job, record) == ["code"]
            if not is_only_code or self._changed_inputs(job, record) or self._altered_outputs(job, record):
                return False
        else:
            inputs, outputs = self._records.digests(job.inputs), self._records.digests(job.outputs)
            record = Record(job.script, job.wildcards, job.settings, inputs, outputs, defined_in=job.defined_in)
        warnings = list(dict.fromkeys([*record.warnings, JobWarning("", TOUCHED)]))
        self._records.write(replace(record, settings=job.settings, warnings=warnings), None)
        self.read_record(job)
        return True

    def _changed_inputs(self, job: PlannedJob, record: Record) -> tuple[str, ...]:
        """The user's files are known by their content alone, as their paths may change when a project is moved."""
        changed = []
        for path in job.inputs:
            name = self._records.name_of(path)
            now = self._made.get(name) or self._digest_now(name)
            was_read = now == record.inputs.get(name) if is_a_result(name) else now in record.inputs.values()
            if now is None or not was_read:
                changed.append(path)
        return tuple(changed)

    def _altered_outputs(self, job: PlannedJob, record: Record) -> list[Path]:
        names = dict.fromkeys([*record.outputs, *map(self._records.name_of, job.outputs)])
        altered = [name for name in names if self._digest_now(name) not in (None, record.outputs.get(name))]
        return list(map(self._records.path_of, altered))

    def _digest_now(self, name: str) -> str | None:
        path = self._records.path_of(name)
        return digest(path) if path.is_file() else None


def _changed_settings(job: PlannedJob, record: Record) -> list[str]:
    return [name for name in job.settings | record.settings if job.settings.get(name) != record.settings.get(name)]
