"""Ctrl-C without a traceback. Snakemake sees to that while it runs jobs, but not while it starts or ends."""

import sys
from types import TracebackType
from typing import Any


def quiet_interrupts() -> None:
    uncaught, at_exit = sys.excepthook, sys.unraisablehook

    def report_uncaught(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not isinstance(error, KeyboardInterrupt):
            uncaught(kind, error, trace)

    def report_at_exit(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            at_exit(unraisable)

    sys.excepthook, sys.unraisablehook = report_uncaught, report_at_exit
