"""A job's log: written by the job, and read by a quiet run for the error of one that fails."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from stochipm.pipeline.terminal import spell_out_missing_characters

QUIET = "STOCHIPM_QUIET"  # set by a run that shows the logs' errors itself
ENTRY = re.compile(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d+ ([A-Z]+) ", re.MULTILINE)

log = logging.getLogger("stochipm")


class _LogFile(logging.FileHandler):
    def __init__(self, path: str, terminal: logging.Handler) -> None:
        super().__init__(path, "w", encoding="utf-8")
        self._terminal = terminal

    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk, the terminal still gets the message."""
        if self._terminal not in log.handlers and record.levelno >= self._terminal.level:
            self._terminal.handle(record)


def start_log(path: str) -> None:
    spell_out_missing_characters()
    terminal = logging.StreamHandler()
    terminal.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    terminal.setLevel(logging.ERROR)  # the run shows the warnings when it ends
    log.handlers, log.propagate = [terminal], False
    log.setLevel(logging.INFO)
    file = _LogFile(path, terminal)
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.handlers = [file] if os.environ.get(QUIET) else [terminal, file]


def errors_in(paths: Iterable[str]) -> Iterator[str]:
    for path in paths:
        with suppress(OSError):  # a job may fail before it has a log
            parts = ENTRY.split(Path(path).read_text("utf-8", "replace"))
            yield from (text.rstrip() for kind, text in zip(parts[1::2], parts[2::2], strict=True) if kind == "ERROR")
