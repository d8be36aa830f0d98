"""The `stochipm` command: the packaged workflow, in any folder.

Each command imports what it needs, so that `main` is ready for Ctrl-C before the slow imports begin.
"""

import argparse
import sys
from pathlib import Path

from stochipm.errors import InputError
from stochipm.pipeline.interpreter import ignore_working_folder
from stochipm.pipeline.interrupts import stop_at_interrupts
from stochipm.pipeline.terminal import spell_out_missing_characters
from stochipm.version import __version__

DESCRIPTION = "Stochastic integral projection models and the evolution of flowering strategies."
EXAMPLES = """examples:
  stochipm init my-project         write my-project/config.yaml
  stochipm init --census herb.csv  draft the study 'herb' in config.yaml
  stochipm check herb              show how its census is read
  stochipm run herb                analyse it: open results/herb/report.html
  stochipm run                     make everything, here: open results/report.html
  stochipm run childs2004_figure4  make one figure
  stochipm run --full-output       show all that Snakemake says
  stochipm run -n                  show what would run; any Snakemake argument works
"""
FULL_OUTPUT = "--full-output"
# With any of these, the user has asked Snakemake itself to say more or less.
OWN_OUTPUT = "--logger --verbose --quiet -q --printshellcmds -p --debug-dag --dry-run --dryrun -n --show-failed-logs"


def init(folder: Path, census: Path | None) -> str:
    from stochipm.census.drafting.project import init_plain, init_with_census
    from stochipm.pipeline.sources import taken_names, workflow_root

    template = (workflow_root() / "config.yaml").read_bytes()
    return init_plain(folder, template) if census is None else init_with_census(folder, census, template, taken_names())


def check_config_files(arguments: list[str]) -> None:
    """Snakemake reads these before the Snakefile can, and would never finish one whose aliases multiply."""
    from stochipm.schema import read_yaml

    parser = argparse.ArgumentParser("stochipm run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", default=[], action="extend")
    for path in parser.parse_known_args(arguments)[0].configfile:
        read_yaml(path)


def run(arguments: list[str]) -> None:
    """Become Snakemake, so that signals and the exit status are its own."""
    from stochipm.pipeline import console
    from stochipm.pipeline.snakemake_internals import run_snakemake
    from stochipm.pipeline.sources import workflow_root

    root = workflow_root()
    check_config_files(arguments)
    for place, argument in enumerate(arguments[:-1]):  # a bundled profile, by the name it has in a checkout
        profile = arguments[place + 1]
        if argument in ("--workflow-profile", "--profile") and not Path(profile).exists() and (root / profile).is_dir():
            arguments[place + 1] = str(root / profile)
    if FULL_OUTPUT in arguments:
        arguments = ["--quiet=host", *(argument for argument in arguments if argument != FULL_OUTPUT)]
    elif not any(argument.partition("=")[0] in OWN_OUTPUT.split() for argument in arguments):
        arguments = ["--logger=stochipm", *arguments]  # our quiet console
    run_snakemake(["--snakefile", str(root / "Snakefile"), *arguments], console)


def dispatch(arguments: list[str]) -> None:
    if arguments[:1] == ["run"]:
        run(arguments[1:])
    parser = argparse.ArgumentParser(
        "stochipm", description=DESCRIPTION, epilog=EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--version", action="version", version=f"stochipm {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")
    initial = commands.add_parser("init", help="write a config.yaml, unless there is one")
    initial.add_argument("folder", nargs="?", default=".", type=Path, metavar="DIR", help="where (default: here)")
    initial.add_argument("--census", type=Path, metavar="FILE", help="draft a study of this census")
    checking = commands.add_parser("check", help="show how a study's census is read, its ledger and its warnings")
    checking.add_argument("study", nargs="?", metavar="STUDY", help="which (default: all in config.yaml)")
    commands.add_parser("run", help="run the workflow here, with any Snakemake arguments")
    commands.add_parser("targets", help="list what can be made")
    options = parser.parse_args(arguments)
    if options.command == "init":
        print(init(options.folder, options.census))
    elif options.command == "check":
        from stochipm.pipeline.check import check

        for line in check(options.study):
            print(line)
    elif options.command == "targets":
        from stochipm.pipeline.sources import targets

        print("\n".join(f"{name:32}{about}" for name, about in targets().items()))
    else:
        parser.print_help()


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # this process is the command's own, and not that of a program which calls it
        stop_at_interrupts()
        ignore_working_folder()
        arguments = sys.argv[1:]
    spell_out_missing_characters()
    try:
        dispatch(arguments)
    except InputError as error:
        sys.exit(f"ERROR: {error}")
