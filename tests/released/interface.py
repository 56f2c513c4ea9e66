"""Describes the public interface, and finds what a later one has broken.

Run it in a checkout of a release, and keep the output beside it as `<commit>.json`:

    python tests/released/interface.py > tests/released/COMMIT.json

It looks at the running code. Static tools such as griffe cannot see the names that
`cortiframe` loads on first use, nor the commands' options.
"""

import dataclasses
import inspect
import json
import pkgutil
import re
from importlib import import_module

import typer

from cortiframe_cli.main import build_app
from cortiframe_device.board import DEFAULTS
from cortiframe_protocol import messages

PACKAGES = ("cortiframe", "cortiframe_hil", "cortiframe_kernels")
# Named by the manual, or needed to write a `Source` as it describes, but in no `__all__`.
OTHER_NAMES = (
    *(f"cortiframe.frames.design:{n}" for n in ("analytic", "band_pass", "hilbert", "notch")),
    *(f"cortiframe.streams:{n}" for n in ("Block", "Event", "LinkHealth", "Source", "StreamInfo")),
    "cortiframe.errors:CortiframeError",
    "cortiframe.mains:detect_mains",
    *(f"cortiframe.signals:{n}" for n in ("Annotation", "ArraySignal", "Signal")),
    "cortiframe.simulation.waves:simulate_waves",
)
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def public_names():
    """Each as `module:name`."""
    names = set(OTHER_NAMES)
    for root in PACKAGES:
        inner = pkgutil.walk_packages(import_module(root).__path__, root + ".")
        for package in [root, *(found.name for found in inner if found.ispkg)]:
            if "._" not in package:
                listed = getattr(import_module(package), "__all__", ())
                names.update(f"{package}:{name}" for name in listed)
    return sorted(names)


def resolve(name):
    module, _, attribute = name.partition(":")
    return getattr(import_module(module), attribute)


def parameters(function):
    """[name, kind, whether it has a default] for each, or None if Python cannot tell."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is not p.empty] for p in found]


def members(cls):
    """The public methods, with their parameters, and the attributes that our own classes define."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("cortiframe"):
            names = {*vars(base), *re.findall(r"self\.(\w+)(?:: [^=\n]+)? = ", source(base))}
            if dataclasses.is_dataclass(base):
                names.update(field.name for field in dataclasses.fields(base))
            for name in sorted(names):
                if not name.startswith("_") or name in ("__enter__", "__exit__", "__iter__"):
                    value = getattr(cls, name, None)
                    found[name] = parameters(value) if inspect.isroutine(value) else None
    return found


def source(cls):
    try:
        return inspect.getsource(cls)
    except (OSError, TypeError):
        return ""


def describe_object(value):
    if inspect.isclass(value):
        return {"parameters": parameters(value), "members": members(value)}
    return {"parameters": parameters(value) if callable(value) else None}


def describe_commands(group=None, prefix=""):
    """For each command, its arguments in order and its options, with whether each is required."""
    found = {}
    for name, command in (group or typer.main.get_command(build_app())).commands.items():
        if hasattr(command, "commands"):
            found |= describe_commands(command, f"{prefix}{name} ")
            continue
        options = [p for p in command.params if p.param_type_name == "option"]
        found[prefix + name] = {
            "arguments": [p.required for p in command.params if p not in options],
            "options": {flag: p.required for p in options for flag in p.opts + p.secondary_opts},
        }
    return found


def describe_wire():
    constants = {k: v for k, v in vars(messages).items() if k.isupper() and isinstance(v, int)}
    return constants | {f"layout {kind}": text for kind, text in messages.LAYOUTS.items()}


def describe():
    return {
        "names": {name: describe_object(resolve(name)) for name in public_names()},
        "commands": describe_commands(),
        "wire": describe_wire(),
        "rig_json": sorted(DEFAULTS),
    }


def broken_calls(old, new):
    """Why a call written for the parameters `old` might fail with `new`."""
    if old is None:
        return
    if new is None:
        yield "it can no longer be called"
        return
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(new)}
    for at, (name, kind, default) in enumerate(old):
        if kind in VARIADIC:
            continue
        if name not in now:
            yield f"{name} is gone"
        elif kind.startswith("POSITIONAL") and now[name][:2] != (at, kind):
            yield f"{name} has moved"
        elif default and not now[name][2]:
            yield f"{name} has lost its default"
    for name, (_, kind, default) in now.items():
        if not default and kind not in VARIADIC and name not in [p[0] for p in old]:
            yield f"{name} is new and required"


def broken_object(old, new):
    yield from broken_calls(old["parameters"], new["parameters"])
    for name, was in old.get("members", {}).items():
        if name not in new.get("members", {}):
            yield f".{name} is gone"
        else:
            yield from (f".{name}: {why}" for why in broken_calls(was, new["members"][name]))


def broken_command(old, new):
    if len(new["arguments"]) < len(old["arguments"]) or (
        sum(new["arguments"]) > sum(old["arguments"])
    ):
        yield "its arguments have changed"
    yield from (f"{flag} is gone" for flag in old["options"] if flag not in new["options"])
    for flag, required in new["options"].items():
        if required and not old["options"].get(flag):
            yield f"{flag} is now required"


if __name__ == "__main__":
    parts = []
    for part, entries in describe().items():
        if isinstance(entries, dict):
            lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
            parts.append(f'"{part}": {{\n{lines}\n}}')
        else:
            parts.append(f'"{part}": {json.dumps(entries)}')
    print("{\n" + ",\n".join(parts) + "\n}")
