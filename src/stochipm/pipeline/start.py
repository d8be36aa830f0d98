"""Snakemake, as `stochipm run` starts it."""

import sys
from importlib import import_module

FULL_OUTPUT = "--full-output"
# With any of these, the user has asked Snakemake itself to say more or less.
OWN_OUTPUT = "--logger --verbose --quiet -q --printshellcmds -p --debug-dag --dry-run --dryrun -n --show-failed-logs"


def with_logger(arguments: list[str]) -> list[str]:
    if FULL_OUTPUT in arguments:
        return ["--quiet=host", *(argument for argument in arguments if argument != FULL_OUTPUT)]
    if any(argument.partition("=")[0] in OWN_OUTPUT.split() for argument in arguments):
        return arguments
    return ["--logger=stochipm", *arguments]


def start_snakemake(arguments: list[str]) -> None:
    """Run Snakemake in this process, which it ends with its own exit status."""
    from snakemake.cli import main as snakemake  # slow to import
    from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

    plugins = LoggerPluginRegistry()
    plugins.register_plugin(f"{plugins.module_prefix}stochipm", import_module("stochipm.pipeline.console"))
    sys.argv = ["snakemake", *with_logger(arguments)]
    snakemake()
