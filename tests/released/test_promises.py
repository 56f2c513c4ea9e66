"""What was released keeps working: names, arguments, options, wire messages and rig.json keys."""

import json
from pathlib import Path

import interface
import pytest

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}


@pytest.fixture(params=sorted(RELEASES))
def released(request):
    return RELEASES[request.param]


def test_names_and_arguments(released):
    broken = []
    for name, old in released["names"].items():
        new = interface.describe_object(interface.resolve(name))
        broken += [f"{name}: {why}" for why in interface.broken_object(old, new)]
    assert not broken


def test_names_stay_listed(released):
    assert not set(released["names"]) - set(interface.public_names())


def test_commands_and_options(released):
    now = interface.describe_commands()
    assert not [
        f"{name}: {why}"
        for name, old in released["commands"].items()
        for why in interface.broken_command(old, now[name])
    ]


def test_wire_messages(released):
    """A message may grow at its end, but not by a field that a receiver requires."""
    assert released["wire"].items() <= interface.describe_wire().items()


def test_rig_json_keys(released):
    assert not set(released["rig_json"]) - set(interface.DEFAULTS)


@pytest.mark.parametrize(
    ("later", "why"),
    [
        (lambda a, b=1: None, "c is gone"),
        (lambda a, *, b=1, c=2: None, "b has moved"),
        (lambda a, x=0, b=1, *, c=2: None, "b has moved"),
        (lambda a, b, *, c=2: None, "b has lost its default"),
        (lambda a, b=1, *, c=2, d: None, "d is new and required"),
        (lambda a, b=1, c=2, d=3: None, None),
    ],
)
def test_the_check_sees_each_kind_of_break(later, why):
    first = interface.parameters(lambda a, b=1, *, c=2: None)
    assert list(interface.broken_calls(first, interface.parameters(later))) == (
        [why] if why else []
    )
