"""`--config FILE`: an experiment's settings in TOML, as defaults for the command line."""

import tomllib
from pathlib import Path
from typing import Any

from cortiframe.errors import CortiframeError


def split_config(args: list[str]) -> tuple[list[str], Path | None]:
    """Take `--config FILE` out of the arguments, wherever it stands."""
    for at, arg in enumerate(args):
        if arg.startswith("--config="):
            return args[:at] + args[at + 1 :], Path(arg.partition("=")[2])
        if arg == "--config":
            if at + 1 == len(args):
                raise CortiframeError("--config needs the name of a TOML file")
            return args[:at] + args[at + 2 :], Path(args[at + 1])
    return args, None


def load_defaults(path: Path, commands: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Keys at the top serve every command that has the option; a `[command]` table, just that."""
    raw = path.read_bytes()
    try:
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        settings = tomllib.loads(raw.decode(encoding))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise CortiframeError(f"{path} is not TOML in UTF-8: {error}") from error
    options = {name: _options(command) for name, command in commands.items()}
    defaults: dict[str, dict[str, Any]] = {name: {} for name in commands}
    # Tables last, so that they win.
    for key, value in sorted(settings.items(), key=lambda item: isinstance(item[1], dict)):
        if isinstance(value, dict) and key not in commands:
            raise CortiframeError(f"{path}: the table [{key}] is not named after a command")
        names, table = ([key], value) if isinstance(value, dict) else (list(commands), {key: value})
        for written, item in table.items():
            flag = written.replace("_", "-")
            if flag in ("arm", "overwrite"):
                raise CortiframeError(f"{path}: --{flag} is taken only from the command line")
            takers = [name for name in names if flag in options[name]]
            if not takers:
                raise CortiframeError(f"{path}: {written!r} is not an option; see --help")
            for name in takers:
                option = options[name][flag]
                defaults[name][option.name] = _as_typed(option, item)
    return defaults


def _options(command: Any) -> dict[str, Any]:
    return {flag.lstrip("-").replace("_", "-"): p for p in command.params for flag in p.opts}


def _as_typed(option: Any, value: Any) -> Any:
    """The text that the user would have typed, so that the command checks it in the same way."""
    items = [str(item) for item in (value if isinstance(value, list) else [value])]
    return items if option.multiple or option.nargs != 1 else ",".join(items)
