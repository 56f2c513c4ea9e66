"""Every public name has a NumPy docstring that agrees with its signature, and examples run."""

import ast
import doctest
import inspect
import pydoc
import re
import warnings
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest
from interface import PACKAGES, public_names, resolve
from numpydoc.docscrape import NumpyDocString

NEED_AN_EXAMPLE = (
    "cortiframe:ArraySignal",
    "cortiframe:FrameClassifier",
    "cortiframe:FrameDetector",
    "cortiframe:Rig",
    "cortiframe:Simulator",
    "cortiframe:Stimulus",
    "cortiframe:analyze",
    "cortiframe:classify",
    "cortiframe:erp",
    "cortiframe:evaluate",
    "cortiframe:open_signal",
    "cortiframe:simulate",
    "cortiframe:train",
    "cortiframe.export:export",
    "cortiframe.recording:open_recording",
)


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith(PACKAGES)


def public_callables():
    """Functions, classes, and the methods that our own classes define, each once."""
    found = {}
    for value in filter(callable, map(resolve, public_names())):
        names = dir(value) if inspect.isclass(value) else ()
        methods = [getattr(value, name, None) for name in names if not name.startswith("_")]
        for each in filter(is_ours, [value, *filter(inspect.isroutine, methods)]):
            name = f"{each.__module__}.{each.__qualname__}"
            found[name] = pytest.param(each, id=name)
    return [found[name] for name in sorted(found)]


def modules_with_examples():
    for package in PACKAGES:
        folder = Path(import_module(package).__file__).parent
        for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.pyx")]):
            if re.search(r"^ *>>> ", path.read_text(encoding="utf-8"), re.MULTILINE):
                parts = path.relative_to(folder.parent).with_suffix("").parts
                name = ".".join(parts).removesuffix(".__init__")
                yield name


def parse(value):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # numpydoc only warns of an unknown section
        return NumpyDocString(inspect.getdoc(value) or "")


def names_in(entries):
    return [name.strip(" *\\") for entry in entries for name in entry.name.split(",")]


def signature_of(value):
    if inspect.isclass(value) and not any(
        {"__init__", "__new__"} & vars(base).keys() for base in filter(is_ours, value.__mro__)
    ):
        return inspect.Signature()
    return inspect.signature(value)


def stated_default(entry):
    """The value in `float, default 2.5`, or None where there is no plain one."""
    found = re.search(r"default[ :=]+(.+)$", entry.type)
    try:
        return ast.literal_eval(found[1]) if found else None
    except (SyntaxError, ValueError):
        return None


def faults(value):
    doc, signature = parse(value), signature_of(value)
    if not "".join(doc["Summary"]):
        yield "it has no summary"
    taken = {name: p for name, p in signature.parameters.items() if name != "self"}
    yield from (f"**{name} hides keywords" for name, p in taken.items() if p.kind is p.VAR_KEYWORD)
    entries = doc["Parameters"] + doc["Other Parameters"]
    if names_in(entries) != list(taken):
        yield f"it documents {names_in(entries)} but takes {list(taken)}"
    for entry in entries:
        stated, real = stated_default(entry), getattr(taken.get(entry.name), "default", None)
        if stated is not None and real is not None and stated != real:
            yield f"the default of {entry.name} is {real!r}, not {stated!r}"
    results = doc["Returns"] + doc["Yields"]
    for entry in entries + results:
        if not (entry.type and entry.desc):
            yield f"{entry.name or entry.type} needs a type and a description"
    if inspect.isclass(value):
        described = names_in(entries + doc["Attributes"])
        for name, member in vars(value).items():
            is_public = isinstance(member, property | cached_property) and name[0] != "_"
            if is_public and name not in described and not inspect.getdoc(getattr(value, name)):
                yield f"the property {name} is not described"
    elif signature.return_annotation in (None, "None"):
        if results:
            yield "it documents a result but returns none"
    elif not results:
        yield "it has no Returns or Yields"


@pytest.mark.parametrize("value", public_callables())
def test_the_docstring_agrees_with_the_signature(value):
    assert not list(faults(value))


@pytest.mark.parametrize("name", NEED_AN_EXAMPLE)
def test_a_main_name_has_an_example(name):
    assert any(">>>" in line for line in parse(resolve(name))["Examples"])


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_run(module, tmp_path_factory, monkeypatch):
    """Each docstring starts in an empty folder with nothing imported, as a reader would."""
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    for test in doctest.DocTestFinder().find(import_module(module), globs={}):
        if test.examples:
            monkeypatch.chdir(tmp_path_factory.mktemp("example"))
            runner.run(test, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


def test_help_shows_the_names_that_are_loaded_on_first_use():
    page = pydoc.plain(pydoc.render_doc("cortiframe"))
    assert "class Rig(" in page
    assert "simulate(seconds" in page


SOUND = """Scale.

Parameters
----------
uv : float
    A voltage.
gain : float, default 2.0
    The factor.

Returns
-------
float
    The product.
"""


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("Scale.", "", "no summary"),
        ("uv :", "mv :", "but takes"),
        ("uv : float", "uv", "uv needs a type"),
        ("    A voltage.\n", "", "uv needs a type and a description"),
        ("2.0", "3.0", "the default of gain"),
        ("Returns\n-------", "Notes\n-----", "no Returns"),
    ],
)
def test_a_wrong_docstring_is_caught(old, new, fault):
    def scale(uv, gain=2.0) -> float: ...

    scale.__doc__ = SOUND
    assert not list(faults(scale))
    scale.__doc__ = SOUND.replace(old, new)
    assert fault in " ".join(faults(scale))
