"""The `stochipm` command: the packaged workflow, in any folder."""

import argparse
import os
import signal
import sys
from pathlib import Path

from stochipm.errors import InputError
from stochipm.pipeline.sources import read_papers, workflow_root
from stochipm.schema import read_yaml
from stochipm.version import __version__

DESCRIPTION = "Stochastic integral projection models and the evolution of flowering strategies."
EXAMPLES = """examples:
  stochipm init my-project         write my-project/config.yaml
  stochipm run                     make everything, here: open results/report.html
  stochipm run childs2004_figure4  make one figure
  stochipm run my_plant            analyse the census of the study 'my_plant' in config.yaml
  stochipm run -n                  show what would run; any Snakemake argument works
"""


def init(folder: Path) -> None:
    config = folder / "config.yaml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if config.exists():
            print(f"{config} exists, and was left as it is.")
            return
        with config.open("xb") as file:
            file.write((workflow_root() / "config.yaml").read_bytes())
    except OSError as error:
        raise InputError(f"{config}: cannot be written ({error.strerror}). Choose another folder.") from None
    print(f"Wrote {config}. Edit it if you like; then, in that folder: stochipm run")


def targets() -> dict[str, str]:
    listed = read_yaml(workflow_root() / "workflow/targets.yaml")
    for paper, about in read_papers(workflow_root()).items():
        listed[paper] = f"All of {about['short']}:"
        listed |= {f"{paper}_{name}": f"  {item['title']}" for name, item in about["items"].items()}
    return listed


def check_config_files(arguments: list[str]) -> None:
    """Snakemake reads these before the Snakefile can, and would never finish one whose aliases multiply."""
    parser = argparse.ArgumentParser("stochipm run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", default=[], action="extend")
    for path in parser.parse_known_args(arguments)[0].configfile:
        read_yaml(path)


def run(arguments: list[str]) -> None:
    """Become Snakemake, so that signals and the exit status are its own."""
    root = workflow_root()
    check_config_files(arguments)
    for place, argument in enumerate(arguments[:-1]):  # a bundled profile, by the name it has in a checkout
        profile = arguments[place + 1]
        if argument in ("--workflow-profile", "--profile") and not Path(profile).exists() and (root / profile).is_dir():
            arguments[place + 1] = str(root / profile)
    command = [sys.executable, "-m", "stochipm.pipeline.interrupts", "--snakefile", str(root / "Snakefile"), *arguments]
    os.execv(sys.executable, command)


def obey(arguments: list[str]) -> None:
    if arguments[:1] == ["run"]:
        run(arguments[1:])
    parser = argparse.ArgumentParser(
        "stochipm", description=DESCRIPTION, epilog=EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--version", action="version", version=f"stochipm {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")
    initial = commands.add_parser("init", help="write a config.yaml, unless there is one")
    initial.add_argument("folder", nargs="?", default=".", type=Path, metavar="DIR", help="where (default: here)")
    commands.add_parser("run", help="run the workflow here, with any Snakemake arguments")
    commands.add_parser("targets", help="list what can be made")
    options = parser.parse_args(arguments)
    if options.command == "init":
        init(options.folder)
    elif options.command == "targets":
        print("\n".join(f"{name:32}{about}" for name, about in targets().items()))
    else:
        parser.print_help()


def main(arguments: list[str] | None = None) -> None:
    try:
        obey(sys.argv[1:] if arguments is None else arguments)
    except InputError as error:
        sys.exit(f"ERROR: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
