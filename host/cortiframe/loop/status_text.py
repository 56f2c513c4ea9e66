"""A run's health in words, the same for the terminal and the window."""

from typing import Any

from cortiframe.streams import Event


def gate_state(status: dict[str, Any]) -> str:
    if not status["connected"]:
        return "DISCONNECTED"
    return ("SHAM" if status["sham"] else "ARMED") if status["armed"] else "disarmed"


def health_parts(status: dict[str, Any]) -> list[str]:
    """The figures of `Rig.status()`, most important first."""
    latency = status["latency_ms"]
    return [
        f"{status['seconds']:.1f} s",
        gate_state(status),
        f"lost {status['lost_samples']}",
        f"bad ch {len(status['bad_channels'])}",
        f"acked {status['decisions_acknowledged']}/{status['decisions']}",
        f"fired {status['stimuli']}",
        "latency " + ("-" if latency is None else f"{latency:.1f} ms"),
        f"resent {status['resent_samples']}",
        f"bad packets {status['bad_frames']}",
    ]


def warning(event: Event) -> str | None:
    """What to tell the user at once of an event, if anything."""
    kind, _, detail = event
    if kind == "channel":
        state = {"hum": "humming", "good": "good again"}.get(detail["state"], detail["state"])
        return f"channel {detail['name']} is {state}"
    if kind == "lost":
        return f"{detail['samples']} samples lost: {detail['cause']}"
    if kind == "refused" and detail["cause"] in ("too long", "invalid"):
        return f"the device refuses the stimulus as {detail['cause']}; see the board's settings"
    if kind == "reconnected":
        return "reconnected, disarmed"
    if kind == "fault" and detail["cause"] == "chip failed":
        return f"fault: chip {detail['value']} failed"
    if kind in ("fault", "disconnected", "disarmed") and detail["cause"] != "command":
        return f"{kind}: {detail['cause']}"
    return None
