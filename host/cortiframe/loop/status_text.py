"""A run's health in words, the same for the terminal and the window."""

import math
from typing import Any

from cortiframe._core.text import some
from cortiframe.streams import Event


def gate_state(status: dict[str, Any]) -> str:
    if not status["connected"]:
        return "DISCONNECTED"
    return ("SHAM" if status["sham"] else "ARMED") if status["armed"] else "disarmed"


def health_parts(status: dict[str, Any]) -> list[str]:
    """The figures of `Rig.status()`, most important first. Some appear only when they matter."""
    latency, lost = status["latency_ms"], status["lost_arming"]
    refused = sum(status["refusals"].values())
    parts = [
        f"{status['seconds']:.1f} s",
        gate_state(status),
        lost and f"{'will re-arm' if status['will_rearm'] else 'ARMING LOST'}: {lost}",
        status["blind"] and f"BLIND: {status['blind']}",
        status["baseline_left_s"] and f"arms in {math.ceil(status['baseline_left_s'])} s",
        status["dose_spent"] and "dose spent",
        f"lost {status['lost_samples']}",
        f"bad ch {len({*status['bad_channels'], *status['distrusted']})}",
        f"fired {status['stimuli']}",
        status["sham_stimuli"] and f"sham {status['sham_stimuli']}",
        refused and f"refused {refused}",
        status["armed_s"] and f"armed {status['armed_s']:.0f} s",
        status["blind_s"] and f"blind {status['blind_s']:.1f} s",
        status["rearms"] and f"re-armed {status['rearms']}",
        f"acked {status['decisions_acknowledged']}/{status['decisions']}",
        "latency " + ("-" if latency is None else f"{latency:.1f} ms"),
        f"resent {status['resent_samples']}",
        f"bad packets {status['bad_frames']}",
    ]
    return [part for part in parts if part]


def warning(event: Event) -> str | None:
    """What to tell the user at once of an event, if anything."""
    kind, _, detail = event
    if kind == "channel":
        state = {"hum": "humming", "good": "good again", "lead off": "off its lead"}
        return f"channel {detail['name']} is {state.get(detail['state'], detail['state'])}"
    if kind == "distrusted":
        names = detail["channels"]
        return f"the model distrusts {some(names, 8) if names else 'no channel now'}"
    if kind == "lost":
        return f"{detail['samples']} samples lost: {detail['cause']}"
    if kind == "refused" and detail["cause"] in ("too long", "invalid"):
        return f"the device refuses the stimulus as {detail['cause']}; see the board's settings"
    if kind == "reconnected":
        return f"reconnected{' after a restart' if detail.get('restarted') else ''}, disarmed"
    if kind == "armed" and "rearm" in detail:
        return f"armed again{' in sham' if detail['sham'] else ''} (re-arming {detail['rearm']})"
    if kind == "warning":
        return f"warning: {detail['text']}"
    if kind == "fault" and detail["cause"] == "chip failed":
        return f"fault: chip {detail['value']} failed"
    if kind in ("fault", "disconnected", "disarmed") and detail["cause"] != "command":
        return f"{kind}: {detail['cause']}"
    return None
