"""A quiet run: progress, then the warnings and what to open. This module is a Snakemake logger plugin.

It reads a failed job's error from its log, so those of cluster jobs reach the terminal too.
"""

import logging
import os
import shutil
import sys
import time
from pathlib import Path
from typing import Protocol

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from stochipm.pipeline.logs import QUIET, errors_in

STEPS = 10  # lines of progress, where there is no terminal
BAR = 24
MOST_FILES = 8
NOTHING_TO_DO = "Nothing to be done"
NO_LOG_FILE = "Failed to setup log file"  # Snakemake's own, in a read-only project; it carries on


class StartedRun(Protocol):
    """What the console asks of a `WorkflowRun`."""

    is_touch: bool

    def closing_lines(self) -> list[str]: ...
    def pages(self, are_current: bool) -> list[str]: ...


STARTED_RUNS: list[StartedRun] = []  # a workflow may use ours as a module several times


class Progress:
    """One bar on a terminal, and otherwise a line for each tenth."""

    def __init__(self) -> None:
        self._started, self._step, self._is_drawn = time.monotonic(), 0, False
        self._on_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"

    @property
    def elapsed(self) -> str:
        minutes, seconds = divmod(round(time.monotonic() - self._started), 60)
        return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"

    def show(self, done: int, total: int, running: list[str]) -> None:
        if self._on_terminal:
            bar = "#" * (BAR * done // total)
            line = f"[{bar:.<{BAR}}] {done} of {total} jobs, {self.elapsed}  {', '.join(running)}"
            print(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", end="", file=sys.stderr, flush=True)
            self._is_drawn = True
        elif self._step < STEPS * done // total < STEPS:
            self._step = STEPS * done // total
            self.say(f"{done} of {total} jobs done, {self.elapsed}")

    def say(self, text: str) -> None:
        clear, self._is_drawn = "\r\x1b[K" if self._is_drawn else "", False
        print(f"{clear}{text}", file=sys.stderr, flush=True)


class LogHandler(LogHandlerBase):
    writes_to_stream, writes_to_file, has_filter, has_formatter, needs_rulegraph = True, False, True, False, False

    def __post_init__(self) -> None:
        self._progress = Progress()
        self._held: list[str] = []  # all that Snakemake says before any job, in case it was asked for something else
        self._running: dict[int, logging.LogRecord] = {}
        self._finished: list[logging.LogRecord] = []
        self._total = 0
        self._failed: set[int] = set()
        self._errors: dict[str, None] = {}  # ours, and shown already
        self._snakemakes_errors: dict[str, None] = {}
        self._is_closed = False
        os.environ[QUIET] = "1"

    def emit(self, record: logging.LogRecord) -> None:
        event, details = getattr(record, "event", None), vars(record)
        if details.get("is_closing_line"):
            return  # `close` gives these, as it is reached even if the run is interrupted
        if self.common_settings.dryrun:
            self._held.append(self.format(record) if event in (None, LogEvent.RUN_INFO, LogEvent.ERROR) else "")
        elif event == LogEvent.RUN_INFO and "stats" in details:
            self._total = details["stats"]["total"]
            if not self._is_touch():
                self._progress.say(f"Running {self._total:,} jobs. Their logs are in results/logs/.")
        elif event == LogEvent.JOB_INFO:
            self._running[details["jobid"]] = record
        elif event == LogEvent.JOB_FINISHED and details["job_id"] in self._running:
            self._finished.append(self._running.pop(details["job_id"]))
            self._failed.discard(details["job_id"])  # at a further attempt
        elif event == LogEvent.JOB_ERROR:
            self._running.pop(details["jobid"], None)
            self._failed.add(details["jobid"])
            self._show_errors(details["log"])
        elif str(record.msg).startswith(NO_LOG_FILE):
            pass
        elif record.levelno >= logging.ERROR:
            self._snakemakes_errors[self.format(record)] = None
        elif record.levelno == logging.WARNING:
            self._progress.say(self.format(record))
        elif event is None and not self._total:
            self._held.append(self.format(record))
        if event in (LogEvent.JOB_INFO, LogEvent.JOB_FINISHED) and self._total and not self._is_touch():
            names = dict.fromkeys(vars(job)["rule_name"] for job in self._running.values())
            self._progress.show(min(len(self._finished), self._total), self._total, list(names))

    def _is_touch(self) -> bool:
        return any(run.is_touch for run in STARTED_RUNS)

    def _show_errors(self, logs: list[str]) -> None:
        for error in errors_in(logs):
            if error not in self._errors:
                self._errors[error] = None
                self._progress.say(f"ERROR: {error}")

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            for line in self._ending():
                self._progress.say(line)
        super().close()

    def _ending(self) -> list[str]:
        remarks = [line for run in STARTED_RUNS for line in run.closing_lines()]
        if self._is_touch():
            return [*self._snakemakes_errors, *remarks]
        if not self._total:
            idle = [line for line in self._held if line.startswith(NOTHING_TO_DO)]
            return [*remarks, *(list(self._snakemakes_errors) or idle or filter(None, self._held))]
        if len(self._finished) < self._total:
            return [*remarks, *(() if self._errors else self._snakemakes_errors), *self._how_it_stopped()]
        return [*remarks, f"Done in {self._progress.elapsed}.", *self._to_open()]

    def _how_it_stopped(self) -> list[str]:
        stopped = f"Stopped after {len(self._finished):,} of {self._total:,} jobs, which are kept."
        if self._failed:
            failed = "A job failed" if len(self._failed) == 1 else f"{len(self._failed):,} jobs failed"
            stopped += f" {failed}, for the reason above. Add --full-output to see all that Snakemake says."
        else:
            stopped += " Run again to go on."
        outdated = [page for run in STARTED_RUNS for page in run.pages(are_current=False)]
        current = [page for run in STARTED_RUNS for page in run.pages(are_current=True)]
        return [stopped, *_listed("Out of date, from an earlier run:", outdated), *_listed("Open", current)]

    def _to_open(self) -> list[str]:
        """List the files that no job went on to use: only the pages if there are any, or else only the figures."""
        jobs = [vars(job) for job in self._finished if vars(job)["output"]]
        used = {_path(file) for job in jobs for file in job["input"]}
        made = [_path(file) for job in jobs for file in job["output"] if _path(file) not in used]
        pages = [file for file in made if file.endswith(".html")]
        figures = [file for file in made if file.endswith(".png")]
        return _listed("Open", pages or figures or made)


def _listed(label: str, files: list[str]) -> list[str]:
    lines = [f"{label} {file}" for file in sorted(files, key=lambda file: (len(Path(file).parts), file))]
    return lines if len(lines) <= MOST_FILES else [*lines[:MOST_FILES], f"and {len(lines) - MOST_FILES:,} more."]


def _path(shown: str) -> str:
    """Return a path without the remark that Snakemake may put after it."""
    return shown.partition(" (")[0]
