"""The `hacc` command."""

import argparse
import shutil
import signal
import sys
from pathlib import Path

from hacc_steps import api
from hacc_steps.errors import HaccError, InputError, explained


def _cores(text: str) -> str:
    if text != "all" and not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number of cores nor 'all'")
    return text if text.strip("0") else "all"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hacc", description="Photoionization of atoms and molecules."
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    init = command("init", "Write a config to start from.")
    init.add_argument("config", type=Path, nargs="?", default=Path("hacc.yaml"))
    init.add_argument("--example", choices=sorted(_examples()), default="default")
    init.add_argument(
        "--slurm", action="store_true", help="also write the profile slurm/config.yaml"
    )
    run = command("run", "Run a config in this folder. Options after it go to Snakemake.")
    run.add_argument("config", type=Path)
    run.add_argument("--cores", "-c", type=_cores, help="a number, or all (the default)")
    run.add_argument("--verbose", action="store_true", help="show Snakemake's own output")
    command("inspect", "Verify a store and summarise it.").add_argument("store", type=Path)
    export = command("export", "Convert a store; the output's ending picks the format.")
    export.add_argument("store", type=Path)
    export.add_argument(
        "output",
        type=Path,
        help=".csv, .nc, .yaml for the run's config, or for Dyson orbitals .molden or .cube",
    )
    export.add_argument(
        "--variables", nargs="+", help="for .csv and .nc; default: the main one, and all"
    )
    export.add_argument("--channel", help="for .cube: a label; default: the lowest")
    export.add_argument(
        "--units", choices=("atomic", "lab"), default="atomic", help="for .csv; lab is eV and fs"
    )
    cache = command("cache", "List the cache, or prune what the given configs do not use.")
    cache.add_argument("action", choices=("list", "prune"))
    cache.add_argument("configs", type=Path, nargs="*")
    cache.add_argument(
        "--folder", type=Path, help="default: the first config's cache, or results/cache"
    )
    cache.add_argument(
        "--dry-run", "-n", action="store_true", help="only say what would be removed"
    )
    cache.add_argument(
        "--all-versions", action="store_true", help="also prune what other versions of haCC made"
    )
    return parser


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in (api.workflow_folder() / "config").rglob("*.yaml")}


def _init(config: Path, example: str, slurm: bool) -> None:
    copies = {config: (chosen := _examples()[example])}
    text = chosen.read_text(encoding="utf-8")
    copies |= {config.parent / e.name: e for e in chosen.parent.glob("*.sdf") if e.name in text}
    if slurm:
        profile = Path("slurm", "config.yaml")
        copies[config.parent / profile] = api.workflow_folder() / "workflow/profiles" / profile
    for target in copies:
        if target.exists():
            raise InputError(f"{target} exists already; choose another name")
    for target, source in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
        print(f"wrote {target}")


def _dispatch(given: argparse.Namespace, options: list[str]) -> int:
    if given.command == "run":
        verbose = ["--verbose"] * given.verbose
        return api.snakemake(given.config, Path(), given.cores, options + verbose)
    if given.command == "init":
        _init(given.config, given.example, given.slurm)
    elif given.command == "inspect":
        from hacc_steps.pipeline.publishing.summary import as_text

        print(as_text(api.open_result(given.store)))
    elif given.command == "export":
        from hacc_steps.pipeline.publishing.export import export

        dataset = api.open_result(given.store)
        export(dataset, given.store, given.output, given.variables, given.channel, given.units)
        print(f"wrote {given.output}")
    else:
        from hacc_steps.pipeline.scheduling.cache import manage_cache

        prune = given.action == "prune"
        print(manage_cache(given.configs, given.folder, prune, given.dry_run, given.all_versions))
    return 0


def main(argv: list[str] | None = None) -> int:
    parser = _parser()
    arguments, options = parser.parse_known_args(argv)
    if options and arguments.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(options)}")
    try:
        return _dispatch(arguments, options)
    except (HaccError, OSError) as error:
        print(f"Error: {explained(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
