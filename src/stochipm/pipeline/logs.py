"""A job's log: written by the job, and read back by a quiet run."""

import logging
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

QUIET = "STOCHIPM_QUIET"  # set by a run that shows the logs' warnings itself
RUN = "STOCHIPM_RUN"  # the start of a path that no other run uses
ENTRY = re.compile(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d+ ([A-Z]+) ", re.MULTILINE)

log = logging.getLogger("stochipm")


class _Record(logging.FileHandler):
    def __init__(self, path: str, terminal: logging.Handler) -> None:
        super().__init__(path, "w", encoding="utf-8")
        self._terminal = terminal

    def handleError(self, record: logging.LogRecord) -> None:
        """On a full disk, the terminal still gets the message."""
        if self._terminal not in log.handlers and record.levelno >= self._terminal.level:
            self._terminal.handle(record)


def is_news(record: logging.LogRecord) -> bool:
    """False for a warning that is to be given `once`, if another job of this run has given it."""
    if getattr(record, "once", False) and RUN in os.environ:
        try:
            Path(f"{os.environ[RUN]}.{zlib.crc32(record.getMessage().encode())}").touch(exist_ok=False)
        except OSError as error:
            return not isinstance(error, FileExistsError)
    return True


def start_log(path: str) -> None:
    terminal = logging.StreamHandler()
    terminal.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    terminal.setLevel(logging.WARNING)
    terminal.addFilter(is_news)
    log.handlers, log.propagate = [terminal], False
    log.setLevel(logging.INFO)
    record = _Record(path, terminal)
    record.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.handlers = [record] if os.environ.get(QUIET) else [terminal, record]


def messages_in(paths: Iterable[str], level: str) -> Iterator[str]:
    for path in paths:
        with suppress(OSError):  # a job may fail before it has a log
            parts = ENTRY.split(Path(path).read_text("utf-8", "replace"))
            yield from (text.rstrip() for own, text in zip(parts[1::2], parts[2::2], strict=True) if own == level)
