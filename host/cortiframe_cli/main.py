"""The entry point: gathers the commands and turns errors into one line and exit status 2."""

import io
import json
import sys
from importlib import import_module
from typing import Any

import typer

from cortiframe import __version__
from cortiframe.errors import CortiframeError
from cortiframe_cli.config import load_defaults, split_config

# Each name is a function in the module of the same name. Those modules import the library
# inside their functions, which keeps `--help` quick.
COMMANDS = (
    "demo",
    "run",
    "ports",
    "deploy",
    "selftest",
    "emulate",
    "report",
    "simulate",
    "calibrate",
    "train",
    "evaluate",
    "classify",
    "analyze",
    "erp",
    "info",
    "export",
)
BENCHMARKS = (
    "decisions",
    "faults",
    "latency",
    "speed",
    "paper",
    "phase",
    "pico",
    "night",
    "amplifier",
    "cortex",
)
_SUMMARY = """A closed-loop rig for electrode arrays. Start with `cortiframe demo`.

Every command takes --json, and all but `bench` take --config FILE, for settings in TOML."""


def _group(package: str, names: tuple[str, ...], summary: str) -> typer.Typer:
    group = typer.Typer(
        help=summary, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    for name in names:
        group.command(name)(getattr(import_module(f"{package}.{name}"), name))
    return group


def build_app() -> typer.Typer:
    app = _group("cortiframe_cli.commands", COMMANDS, _SUMMARY)
    bench = _group(
        "cortiframe_cli.commands.bench", BENCHMARKS, "The measurements behind the manual."
    )
    app.add_typer(bench, name="bench")
    return app


def _fail(message: str, args: list[str]) -> int:
    message = " ".join(map(str.strip, message.splitlines()))  # a label's own spaces stay
    print(f"error: {message}", file=sys.stderr)
    if "--json" in args:
        print(json.dumps({"error": message}))
    return 2


def _dispatch(app: typer.Typer, args: list[str]) -> int:
    root: Any = typer.main.get_command(app)
    args, config = split_config(args)
    defaults = load_defaults(config, root.commands) if config else None
    return root(args, prog_name="cortiframe", standalone_mode=False, default_map=defaults) or 0


def main(argv: list[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for terminals that have no µ
    args = sys.argv[1:] if argv is None else argv
    if args == ["--version"]:
        print(f"cortiframe {__version__}")
        return 0
    if args in ([], ["bench"]):
        args = [*args, "--help"]
    try:
        return _dispatch(build_app(), args)
    except CortiframeError as error:
        return _fail(str(error), args)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _fail(cause, args)
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export its usage errors
            raise
        return _fail(f"{error.format_message()} (see --help)", args)
