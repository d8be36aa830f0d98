"""One run, as its main process sees it: which jobs are outdated, what to tidy first, and what to say at the end."""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from stochipm.pipeline.console import STARTED_RUNS
from stochipm.pipeline.freshness import Freshness, PlannedJob
from stochipm.pipeline.interrupts import add_tidying_step
from stochipm.pipeline.leftovers import FolderBackup, Superseded, remove_partial_files
from stochipm.pipeline.plan import Plan
from stochipm.pipeline.records import Records, warnings_in


class WorkflowRun:
    def __init__(self, plan: Plan, can_make: Callable[[Path], bool]) -> None:
        """`can_make` says whether any rule could make a file."""
        self._plan, self._can_make = plan, can_make
        self._records = Records(plan.invocation.results_folder)
        self.freshness = Freshness(self._records)
        self._jobs: list[PlannedJob] = []  # all that the targets rest on
        self.unfinished: set[PlannedJob] = set()  # those that are to run, or that failed
        self.is_touch = False
        self._touched = 0
        self._remarks: list[str] = []  # on what earlier runs left behind
        self._backups: dict[PlannedJob, FolderBackup] = {}

    def add_job(
        self,
        params: Mapping[str, Any],
        wildcards: Mapping[str, str],
        inputs: Sequence[str],
        awaited: Collection[str],
        outputs: Sequence[str],
    ) -> PlannedJob:
        """`awaited` has the inputs that the job only waits for, and is not redone with."""
        job = PlannedJob(
            script=params["script"],
            wildcards=dict(wildcards),
            settings=self._records.checksums_of_settings(params, inputs),
            inputs=[str(file) for file in inputs if file not in awaited],
            outputs=list(map(str, outputs)),
            defined_in=params["defined_in"],
        )
        self._jobs.append(job)
        self.freshness.read_record(job)
        return job

    def would_move(self) -> list[str]:
        """Return what a dry run says in place of tidying."""
        return Superseded(self._records, self._plan, self._jobs, self._can_make).would_move()

    def start(self, in_use: Collection[str], is_touch: bool) -> None:
        """Tidy up before the first job. `in_use` has the outputs of any other run in this folder."""
        self.is_touch = is_touch
        STARTED_RUNS.append(self)
        add_tidying_step(self.end)
        remove_partial_files(self._records.results, in_use)
        for job in self.unfinished:
            if job.record and job.record.has_failed:  # so that any record of a failure is of this run
                self._records.file_of(job.script, job.wildcards).unlink(missing_ok=True)
        if is_touch:
            return
        superseded = Superseded(self._records, self._plan, self._jobs, self._can_make)
        self._remarks = [*superseded.move_aside(), *superseded.without_records()]
        for job in self.unfinished:
            if folders := [path for path in job.outputs if Path(path).is_dir()]:
                self._backups[job] = FolderBackup(self._records, folders, job.record)

    async def finish(self, job: PlannedJob, patience: float) -> str | None:
        """Take note of a job that has ended well. Return what is wrong with its results, if anything.

        A cluster's file system may show the record later than the results, so this waits up to `patience` seconds.
        """
        if self.is_touch:
            self._touched += self.freshness.mark_as_current(job)
            return None
        if job in self._backups:
            self._backups[job].restore()
        deadline = time.monotonic() + patience
        while fault := self.freshness.fault_of_finished(job):
            if time.monotonic() >= deadline:
                return fault
            await asyncio.sleep(0.5)
        self.unfinished.discard(job)
        return None

    def end(self) -> None:
        """Call this however the run ends."""
        for backup in self._backups.values():
            backup.restore()

    def pages(self, are_current: bool) -> list[str]:
        """Return the reports that exist and are current, or else those that exist and are not."""
        jobs = [job for job in self._jobs if (job not in self.unfinished) == are_current]
        return [path for job in jobs for path in job.outputs if path.endswith(".html") and Path(path).exists()]

    def closing_lines(self) -> list[str]:
        if self.is_touch:
            return [self._line_on_touching()]
        stale = [
            f"WARNING: {path} changed during this run, so the results that rest on it are out of date. Run again."
            for path in self._plan.files.changed()
        ]
        return [*self._remarks, *self._warnings(), *stale]

    def _warnings(self) -> list[str]:
        """Return those of the jobs that are current, whenever they ran, and of the jobs that have just failed."""
        records = [job.record for job in self._jobs if job not in self.unfinished]
        for job in self.unfinished:
            record = self._records.read(job.script, job.wildcards)
            if record and record.has_failed:
                records.append(record)
        return [f"WARNING: {warning}" for warning in warnings_in(list(filter(None, records)))]

    def _line_on_touching(self) -> str:
        line = "Nothing was computed: --touch only gives files new dates."
        if self._touched:
            line += f" It marked the results of {self._touched:,} jobs, which other code had made, as current."
        if any(self.freshness.why_outdated(job) for job in self._jobs):
            line += (
                " Some results are missing, or follow from other settings or files. Run without --touch to make them."
            )
        return line
