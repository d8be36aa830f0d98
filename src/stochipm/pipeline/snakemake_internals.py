"""Everything that reaches into Snakemake's internals. No other file may, so a new release can only break this one.

The methods here read or replace a part of Snakemake, and leave the decisions to the rest of `pipeline`. This file is
imported before a run can answer Ctrl-C, so it must not import the slow parts of the library.
"""

import asyncio
import logging
import os
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import snakemake.cli
import snakemake.workflow
from snakemake.exceptions import WorkflowError
from snakemake.jobs import Job, Reason
from snakemake.logging import logger
from snakemake.persistence import NO_PARAMS_CHANGE, ParamsChange
from snakemake.shell import shell
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

if TYPE_CHECKING:
    from stochipm.pipeline.freshness import Outdated, PlannedJob
    from stochipm.pipeline.run import WorkflowRun

KNOWN_SNAKEMAKE = ("9.27",)  # the releases, with any patch number, on which the fork server is tested
IS_KNOWN_SNAKEMAKE = ".".join(snakemake.__version__.split(".")[:2]) in KNOWN_SNAKEMAKE
UNKNOWN_SNAKEMAKE = (
    "With this version of Snakemake, stochipm cannot tell which results are current. Upgrade stochipm, or run: "
    "pip install 'snakemake==9.27.*'"
)
SCRIPT_PREAMBLE = "snakemake.iocontainers"  # the module that Snakemake imports at the top of every script
OWN_SURROUNDINGS = ("conda_env", "container_img", "env_modules", "bench_record", "shadow_dir")
SNAKEMAKES_FINDINGS = ("params_changed", "input_changed", "code_changed", "no_metadata", "outdated_metadata")
LOGIN_CORES = "login_node_cores"  # a resource
LONGEST_CANCELLING = 20  # seconds


def run_snakemake(arguments: list[str], logger_plugin: ModuleType) -> None:
    """Run Snakemake in this process, which it ends. `--logger=stochipm` then chooses the given plugin."""
    plugins = LoggerPluginRegistry()
    plugins.register_plugin(f"{plugins.module_prefix}stochipm", logger_plugin)
    sys.argv = ["snakemake", *arguments]
    snakemake.cli.main()


def write_log_in_utf8() -> None:
    """Snakemake has opened its log in the system's encoding, which may lack the λ of a warning."""
    for handler in logger.handlers:
        if isinstance(handler, logging.FileHandler) and handler.stream is not None:
            handler.stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def hand_signals_to(stop: Callable[[int], None]) -> None:
    """Replace the scheduler's answer to SIGTERM, which waits for every running job, and make jobs ignore Ctrl-C."""
    with suppress(ImportError):
        from snakemake.scheduling.job_scheduler import JobScheduler

        JobScheduler.exit_gracefully = lambda scheduler, number, frame: stop(number)
    if Path(shell.get_executable() or "").name == "bash":
        shell.prefix("set -euo pipefail; trap '' INT; ")  # a Python that is still importing would print a traceback


class SnakemakeWorkflow:
    """Snakemake's `workflow`, as our Snakefile sees it. Another workflow may be using ours as a module."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._modifier = workflow.modifier  # it renames a module's rules, and moves its paths
        self.is_module = not self._modifier.is_main_snakefile()
        self.is_main_process: bool = workflow.is_main_process  # a cluster job reads the Snakefile too
        self.is_dry_run: bool = workflow.output_settings.dryrun
        self.main_snakefile = Path(workflow.main_snakefile)
        self.config_files = list(workflow.config_settings.configfiles)
        self.config_arguments = list(workflow.config_settings.config_args)  # those of --config, as they were typed
        self.config_values = dict(workflow.config_settings.config)  # the same, parsed

    # The rules

    def prefixed(self, path: str) -> str:
        """Return where a module's prefix puts a file that a rule names."""
        return str(self._modifier.modify_path(path, "input"))

    def rules(self) -> dict[str, Any]:
        """Return those of our rules that are in use, by the names that we gave them."""
        declared = {name: proxy.rule for name, proxy in self._modifier.rule_proxies._rules.items()}
        return {name: rule for name, rule in declared.items() if rule in self._modifier.rules}

    def can_make(self, path: Path) -> bool:
        return any(rule.is_producer(path.as_posix()) for rule in self._workflow.rules)

    def add_params(self, params_of: Callable[[Path, dict[str, Any]], dict[str, Any]]) -> None:
        """Add to the params of each rule that has a script. `params_of` is given that script and the rule's params."""
        for rule in self._modifier.rules:
            if rule.script:
                positional, own = rule.ruleinfo.params or ((), dict[str, Any]())
                script = Path(str(rule.basedir), str(rule.script).replace("{params.script}", str(own.get("script"))))
                added = {name: value for name, value in params_of(script.resolve(), own).items() if name not in own}
                rule.set_params(**added)
                rule.ruleinfo.params = (positional, own | added)  # for any rule that inherits from this one

    def keep_on_login_node(self, except_for: Collection[str]) -> None:
        """Keep rules off the cluster, and hold them to --local-cores, which Snakemake accepts but does not apply."""
        rules = [rule for name, rule in self.rules().items() if name not in except_for]
        self._workflow.localrules(*(rule.name for rule in rules))
        settings = self._workflow.resource_settings
        if settings.nodes is None or settings.local_cores is None:  # there is no cluster, or no limit
            return
        self._workflow.register_resource(LOGIN_CORES, settings.local_cores)
        for rule in rules:
            if not rule.resources["_cores"].is_evaluable():
                rule.resources["_cores"] = rule.resources["_cores"].constrain(settings.local_cores)
            rule.resources[LOGIN_CORES] = lambda wildcards, threads: threads

    # Running jobs

    def pass_to_jobs(self, variable: str) -> None:
        self._workflow.register_envvars(variable)

    def run_scripts_with(self, runner: Callable[[str, Path, str, str | None], None], folder: Path) -> None:
        """Hand the scripts in a folder to `runner`, unless they need conda, a container or the like.

        It is given the rule's name, its script, Snakemake's copy of the script, and the job's temporary folder.
        """
        from snakemake.script import PythonScript

        usual = PythonScript.execute_script

        def execute_script(script: Any, fname: str, edit: bool = False) -> None:
            original = Path(script.path.get_path_or_uri(secret_free=True)).resolve()
            if edit or not original.is_relative_to(folder) or any(getattr(script, key) for key in OWN_SURROUNDINGS):
                usual(script, fname, edit)
            else:
                runner(script.rulename, original, fname, script.resources.get("tmpdir"))

        PythonScript.execute_script = execute_script

    def go_by_records(self, run: "WorkflowRun", before_real_run: Callable[[], None]) -> None:
        """Let `run` decide which of our jobs are outdated. Snakemake still judges those of another workflow."""
        workflow, prepare_dag = self._workflow, self._workflow._prepare_dag

        def prepare_with_records(*arguments: Any, **options: Any) -> None:
            if workflow.executor_plugin is not None and not workflow.dryrun:
                before_real_run()
            elif not all(os.access(folder, os.W_OK) for folder in (".", ".snakemake") if Path(folder).exists()):
                self._write_nothing()
            prepare_dag(*arguments, **options)
            _RecordHooks(workflow, self._modifier.rules, run)

        workflow._prepare_dag = prepare_with_records

    def _write_nothing(self) -> None:
        """Even to say what it would do, Snakemake writes in .snakemake/, and asks that outdated results be writable."""
        usual, scratch = snakemake.workflow.FilePersistence, self._workflow.snakemake_tmp_dir / "persistence"
        snakemake.workflow.FilePersistence = lambda **options: usual(**options | {"path": scratch})
        Job.check_protected_output = lambda job: asyncio.sleep(0)

    # Tidying up after an interrupt

    def cancel_cluster_jobs(self, on_failure: Callable[[], None]) -> None:
        """The executor's own `cancel` misses jobs that it is submitting or asking about, and may wait for minutes."""
        scheduler = self._workflow.scheduler
        if scheduler is None or not self.is_main_process or self._workflow.dryrun or self._workflow.touch:
            return
        remaining = {job for job in scheduler.running if not job.is_local}
        deadline = time.monotonic() + LONGEST_CANCELLING
        try:
            while remaining and time.monotonic() < deadline:
                submitted = [entry for entry in list(scheduler._executor.active_jobs) if entry.job in remaining]
                if submitted:
                    scheduler._executor.cancel_jobs(submitted)
                remaining -= {entry.job for entry in submitted} | {*scheduler._tofinish, *scheduler._toerror}
                time.sleep(0.05)
        finally:
            if remaining:
                on_failure()

    def unlock(self) -> None:
        """Snakemake would remove every lock in the folder, so first make sure that this run has taken one."""
        persistence = self._workflow.persistence
        if getattr(persistence, "_lockfile", self._workflow.scheduler is not None):
            persistence.unlock()

    def close_console(self) -> None:
        """Close it directly. Snakemake's own way uses a queue, whose lock the interrupted code may hold."""
        if self._workflow.scheduler is not None:
            for handler in self._workflow.logger_manager.plugin_handlers:
                with handler.lock:
                    handler.close()

    def remove_temporary_files(self) -> None:
        with suppress(AttributeError):  # it is made only when first needed
            self._workflow._snakemake_tmp_dir.cleanup()
        self._workflow.sourcecache.runtime_cache.cleanup()


class _RecordedReason(Reason):
    """Why a job must run. Our verdict replaces Snakemake's findings; forcing and missing files still count."""

    def __init__(self, outdated: "Outdated | None") -> None:
        super().__init__()
        self.outdated = outdated

    def clear(self) -> None:
        super().clear()
        self.outdated = None

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, False if name in SNAKEMAKES_FINDINGS else value)

    @property
    def updated_input(self) -> set[str]:
        """Return a new set each time, so that the files that Snakemake adds for their dates are forgotten."""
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


class _RecordHooks:
    """Each public method takes the place of Snakemake's of the same name, which it is handed as `usual`."""

    def __init__(self, workflow: Any, rules: Collection[Any], run: "WorkflowRun") -> None:
        self._workflow, self._dag, self._run = workflow, workflow.dag, run
        self._rules = {rule for rule in rules if rule.params.get("results_folder")}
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
        """Snakemake decides here which jobs run."""
        new_jobs = [job for job in self._dag.jobs if self._has_record(job) and job not in self._planned]
        for job in new_jobs:
            params, wildcards = dict(job.params.items()), dict(job.wildcards.items())
            awaited = [file for file in job.input if file.is_ancient]
            self._planned[job] = self._run.add_job(params, wildcards, job.input, awaited, job.output)
        for job in new_jobs:
            outdated = self._run.freshness.why_outdated(self._planned[job])
            self._dag._reason[job] = _RecordedReason(outdated)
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
        """This and `input_changed` give the status in --summary."""
        if job not in self._planned:
            return usual(job, file=file)
        outdated = self._dag.reason(job).outdated
        return ParamsChange(only_new={outdated.reason}, files=set(job.output)) if outdated else NO_PARAMS_CHANGE

    def input_changed(self, usual: Any, job: Any, file: Any = None) -> bool:
        return job not in self._planned and usual(job, file=file)

    @contextmanager
    def lock(self, usual: Any) -> Iterator[None]:
        """Snakemake holds the lock from before its first job until after its last."""
        in_use = {file for kind, file in self._workflow.persistence._read_locks() if kind == "output"}
        with usual():
            if self._workflow.executor_plugin is None:
                yield
            elif self._workflow.dryrun:
                for line in self._run.would_move():
                    logger.warning(line)
                yield
            else:
                self._run.start(in_use, self._workflow.touch)
                try:
                    yield
                finally:
                    self._run.end()
                    for line in self._run.closing_lines():
                        logger.warning(line, extra={"is_closing_line": True})

    async def check_and_touch_output(self, usual: Any, job: Any, **options: Any) -> None:
        """Snakemake checks here a job that has ended well. An error fails the job, and removes its results."""
        await usual(job, **options)
        if job in self._planned and not self._workflow.remote_execution_settings.immediate_submit:
            is_remote = not (job.is_local or self._workflow.local_exec)
            patience = self._workflow.execution_settings.latency_wait if is_remote else 0
            if fault := await self._run.finish(self._planned[job], patience):
                raise WorkflowError(f"{fault} Run again, to remake it.")
