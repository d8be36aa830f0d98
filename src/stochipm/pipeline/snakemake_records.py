"""Has Snakemake go by our records. It has no setting for this, so this file wraps a few of its methods.

Snakemake judges a result by the dates of files and by its notes in .snakemake/, and takes it as current if it has none.
A copied project has neither. The rules of another workflow that uses ours as a module are still judged in that way.
"""

import asyncio
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import snakemake.workflow
from snakemake.exceptions import WorkflowError
from snakemake.jobs import Job, Reason
from snakemake.logging import logger
from snakemake.persistence import NO_PARAMS_CHANGE, ParamsChange

from stochipm.pipeline.freshness import Outdated, PlannedJob
from stochipm.pipeline.records import Records
from stochipm.pipeline.run import WorkflowRun

SNAKEMAKES_FINDINGS = ("params_changed", "input_changed", "code_changed", "no_metadata", "outdated_metadata")
UNKNOWN_SNAKEMAKE = (
    "With this version of Snakemake, stochipm cannot tell which results are current. Upgrade stochipm, or run: "
    "pip install 'snakemake==9.27.*'"
)


class RecordedReason(Reason):
    """Why a job must run. Our verdict replaces Snakemake's findings; forcing and missing files still count."""

    def __init__(self, outdated: Outdated | None) -> None:
        super().__init__()
        self.outdated = outdated

    def clear(self) -> None:
        super().clear()
        self.outdated = None

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, False if name in SNAKEMAKES_FINDINGS else value)

    @property
    def updated_input(self) -> set[str]:
        """A new set each time, so that the files that Snakemake adds for their dates are forgotten."""
        return set(self.outdated.changed_inputs if self.outdated else ())

    def __bool__(self) -> bool:
        return super().__bool__() or (bool(self.outdated) and not self.finished)

    def get_names(self) -> Iterator[str]:
        yield from super().get_names()
        if self.outdated:
            yield "results are missing, or their record does not match"

    def __str__(self) -> str:
        ours = self.outdated.reason if self.outdated and not (self.forced or self.missing_output) else ""
        return "; ".join(filter(None, [ours, super().__str__()]))


def go_by_records(workflow: Any, rules: list[Any], run: WorkflowRun, before_real_run: Callable[[], None]) -> None:
    """Call this in the main process, once `rules` are declared."""
    prepare_dag = workflow._prepare_dag

    def prepare_with_records(*arguments: Any, **options: Any) -> None:
        if workflow.executor_plugin is not None and not workflow.dryrun:
            before_real_run()
        elif _is_read_only():
            _write_nothing(workflow)
        prepare_dag(*arguments, **options)
        _Hooks(workflow, rules, run)

    workflow._prepare_dag = prepare_with_records


def _is_read_only() -> bool:
    return not all(os.access(folder, os.W_OK) for folder in (".", ".snakemake") if Path(folder).exists())


def _write_nothing(workflow: Any) -> None:
    """Even to say what it would do, Snakemake writes in .snakemake/, and asks that outdated results be writable."""
    usual, scratch = snakemake.workflow.FilePersistence, {"path": workflow.snakemake_tmp_dir / "persistence"}
    snakemake.workflow.FilePersistence = lambda **options: usual(**options | scratch)
    Job.check_protected_output = lambda job: asyncio.sleep(0)


class _Hooks:
    """Each public method takes the place of Snakemake's of the same name, which it is handed as `usual`."""

    def __init__(self, workflow: Any, rules: list[Any], run: WorkflowRun) -> None:
        self._workflow, self._dag, self._run = workflow, workflow.dag, run
        self._rules = {rule for rule in rules if "results_folder" in rule.params.keys()}  # noqa: SIM118
        self._planned: dict[Any, PlannedJob] = {}
        for owner, names in (
            (workflow.dag, ("update_needrun", "check_and_touch_output")),
            (workflow.persistence, ("lock", "params_changed", "_input_changed")),
        ):
            for name in names:
                if not hasattr(owner, name):
                    raise WorkflowError(UNKNOWN_SNAKEMAKE)
                setattr(owner, name, partial(getattr(self, name.lstrip("_")), getattr(owner, name)))

    async def update_needrun(self, usual: Any, **options: Any) -> None:
        """Where Snakemake decides which jobs run."""
        new_jobs = [job for job in self._dag.jobs if self._has_record(job) and job not in self._planned]
        self._planned |= {job: _as_planned(job, self._run.records) for job in new_jobs}
        verdicts = self._run.judge([self._planned[job] for job in new_jobs])
        for job, outdated in zip(new_jobs, verdicts, strict=True):
            self._dag._reason[job] = RecordedReason(outdated)
            if outdated or not all(map(os.path.exists, job.output)):
                self._depend_in_full(job)
        await usual(**options)
        self._run.unfinished |= {self._planned[job] for job in new_jobs if self._dag.needrun(job)}

    def _has_record(self, job: Any) -> bool:
        return job.rule in self._rules and not any(file.is_storage for file in job.output)

    def _depend_in_full(self, job: Any) -> None:
        """Snakemake overlooks a job whose `ancient` input is to be remade, even if it has its own reason to run."""
        for maker, files in self._dag._dependencies[job].items():
            self._dag.depending[maker][job] = {file for file in maker.products() if file in files}

    def params_changed(self, usual: Any, job: Any, file: Any = None) -> Any:
        """With `input_changed`, this gives the status in --summary."""
        if job not in self._planned:
            return usual(job, file=file)
        outdated = self._dag.reason(job).outdated
        return ParamsChange(only_new={outdated.reason}, files=set(job.output)) if outdated else NO_PARAMS_CHANGE

    def input_changed(self, usual: Any, job: Any, file: Any = None) -> bool:
        return job not in self._planned and usual(job, file=file)

    @contextmanager
    def lock(self, usual: Any) -> Iterator[None]:
        """Snakemake holds the lock from before its first job until after its last."""
        locks = self._workflow.persistence._read_locks()
        in_use = {file for kind, file in locks if kind == "output"}
        with usual():
            if self._workflow.executor_plugin is None:
                yield
            elif self._workflow.dryrun:
                _say(self._run.would_move(self._has_rule))
                yield
            else:
                self._run.is_touch = self._workflow.touch
                self._run.start(self._has_rule, in_use)
                try:
                    yield
                finally:
                    self._run.end()
                    _say(self._run.closing_lines(), is_closing_line=True)

    def _has_rule(self, path: Path) -> bool:
        return any(rule.is_producer(path.as_posix()) for rule in self._workflow.rules)

    async def check_and_touch_output(self, usual: Any, job: Any, **options: Any) -> None:
        """Where Snakemake checks a job that has ended well. An error here fails the job, and removes its results."""
        await usual(job, **options)
        if job not in self._planned or self._workflow.remote_execution_settings.immediate_submit:
            return
        # A cluster's file system may show the record later than the results.
        is_remote = not (job.is_local or self._workflow.local_exec)
        deadline = time.monotonic() + (self._workflow.execution_settings.latency_wait if is_remote else 0)
        while fault := self._run.finish(self._planned[job]):
            if time.monotonic() >= deadline:
                raise WorkflowError(f"{fault} Run again, to remake it.")
            await asyncio.sleep(0.5)


def _as_planned(job: Any, records: Records) -> PlannedJob:
    params = dict(job.params.items())
    return PlannedJob(
        script=params["script"],
        wildcards=dict(job.wildcards.items()),
        settings=records.checksums_of_settings(params, job.input),
        inputs=[str(file) for file in job.input if not file.is_ancient],
        outputs=list(map(str, job.output)),
        defined_in=params["defined_in"],
    )


def _say(lines: list[str], **marks: bool) -> None:
    for line in lines:
        logger.warning(line, extra=marks)
