"""One run, as its main process sees it: which jobs are outdated, what to tidy first, and what to say at the end."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from stochipm.pipeline.freshness import Freshness, Outdated, PlannedJob
from stochipm.pipeline.interrupts import add_tidying_step
from stochipm.pipeline.leftovers import Superseded, UsersFiles, remove_partial_files
from stochipm.pipeline.plan import Plan
from stochipm.pipeline.records import Records, warnings_in

STARTED: list["WorkflowRun"] = []  # for the console. A workflow may use ours as a module several times.


class WorkflowRun:
    def __init__(self, plan: Plan, results: str) -> None:
        self.plan, self.records = plan, Records(results)
        self.freshness = Freshness(self.records)
        self.jobs: list[PlannedJob] = []  # all that the targets rest on
        self.unfinished: set[PlannedJob] = set()  # those that are to run, or that failed
        self.is_touch = False
        self._marked = 0
        self._moved: list[str] = []
        self._users_files: dict[PlannedJob, UsersFiles] = {}

    def judge(self, jobs: Sequence[PlannedJob]) -> list[Outdated | None]:
        self.jobs += jobs
        self.freshness.add(jobs)
        return [self.freshness.why_outdated(job) for job in jobs]

    def would_move(self, has_rule: Callable[[Path], bool]) -> list[str]:
        """What a dry run says in place of tidying."""
        names = Superseded(self.records, self.plan, self.jobs, has_rule).names()
        return (
            [f"The config no longer makes these, so a run would move them aside: {', '.join(names)}"] if names else []
        )

    def start(self, has_rule: Callable[[Path], bool], in_use: Collection[str]) -> None:
        """`in_use` has the outputs of any other run in this folder."""
        STARTED.append(self)
        add_tidying_step(self.end)
        remove_partial_files(self.records.results, in_use)
        for job in self.unfinished:
            record = self.freshness.record_of(job)
            if record and not record.outputs:  # so that any record of a failure is of this run
                self.records.file_of(job.script, job.wildcards).unlink(missing_ok=True)
        if not self.is_touch:
            superseded = Superseded(self.records, self.plan, self.jobs, has_rule)
            names, destination = superseded.names(), superseded.move_aside()
            if names:
                self._moved = [
                    f"The config no longer makes these, so they were moved to {destination}: {', '.join(names)}"
                ]
            if unrecorded := superseded.without_records():
                self._moved.append(
                    "The config no longer makes these. No record says that they are ours, so they were left, and may "
                    f"be out of date: {', '.join(unrecorded)}"
                )
            for job in self.unfinished:
                if folders := [path for path in job.outputs if Path(path).is_dir()]:
                    self._users_files[job] = UsersFiles(self.records, folders, self.freshness.record_of(job))

    def end(self) -> None:
        """However the run ends."""
        for files in self._users_files.values():
            files.put_back()

    def finish(self, job: PlannedJob) -> str | None:
        """Take note of a job that has ended well. Return what is wrong with its results, if anything."""
        if self.is_touch:
            self._marked += self.freshness.mark_as_current(job)
            return None
        if job in self._users_files:
            self._users_files[job].put_back()
        fault = self.freshness.fault_of_finished(job)
        if not fault:
            self.unfinished.discard(job)
        return fault

    def pages(self, are_current: bool) -> list[str]:
        """The reports that exist, and that are current or else are not."""
        jobs = [job for job in self.jobs if (job not in self.unfinished) == are_current]
        return [path for job in jobs for path in job.outputs if path.endswith(".html") and Path(path).exists()]

    def closing_lines(self) -> list[str]:
        if self.is_touch:
            return [self._about_touching()]
        stale = [
            f"WARNING: {path} changed during this run, so the results that rest on it are out of date. Run again."
            for path in self.plan.changed_files()
        ]
        return [*self._moved, *self._warnings(), *stale]

    def _warnings(self) -> list[str]:
        """Those of the jobs that are current, whenever they ran, and of those that have just failed."""
        records = [self.freshness.record_of(job) for job in self.jobs if job not in self.unfinished]
        for job in self.unfinished:
            record = self.records.read(job.script, job.wildcards)
            if record and not record.outputs:
                records.append(record)
        return [f"WARNING: {warning}" for warning in warnings_in(list(filter(None, records)))]

    def _about_touching(self) -> str:
        line = "Nothing was computed: --touch only gives files new dates."
        if self._marked:
            line += f" It marked the results of {self._marked:,} jobs, which other code had made, as current."
        if any(self.freshness.why_outdated(job) for job in self.jobs):
            line += (
                " Some results are missing, or follow from other settings or files. Run without --touch to make them."
            )
        return line
