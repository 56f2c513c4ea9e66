"""A run's status, and whether it is doing its job."""

from copy import copy
from typing import Any

from cortiframe.loop.cycle import Cycle
from cortiframe_kernels import active_path

LONG_S = 60.0  # at a stretch
LARGE_SHARE = 0.1  # of the run
LEAST_S = 2.0  # anything shorter is a hiccup, however short the run


def is_grave(total_s: float, longest_s: float, run_s: float) -> bool:
    """Whether so much blind or lost time means that a run has not done its job."""
    return longest_s >= LONG_S or total_s >= max(LEAST_S, LARGE_SHARE * run_s)


def status_of(cycle: Cycle, stopped_by: str | None) -> dict[str, Any]:
    """Safe from any thread, and shares nothing with the run."""
    source, acquisition, arming = cycle.source, cycle.acquisition, cycle.arming
    info, tally, path = source.info, cycle.counters, cycle.path
    states = zip(info.channel_names, cycle.electrodes.states, strict=True)
    blind = path.blind.seconds if path else {}
    cut_off = cycle.labels and not source.health.connected
    status = {
        "seconds": acquisition.head / info.rate_hz,
        "samples": acquisition.samples,
        "lost_samples": acquisition.lost_samples,
        "bad_chip_samples": acquisition.bad_chip_samples,
        "skipped_samples": tally.skipped_samples,
        "decisions": tally.events["decision"],
        "decisions_acknowledged": tally.acknowledged,
        "stimuli": tally.events["stimulus"],
        "sham_stimuli": tally.events["sham"],
        "refused": dict(tally.refusals),
        "refusals": dict(tally.refusals),
        "faults": dict(tally.faults),
        "disarmed_by": dict(tally.disarms),
        "armed_s": arming.armed_s,
        "rearms": arming.rearms,
        "lost_arming": arming.lost,
        "will_rearm": arming.will_rearm,
        "baseline_left_s": arming.baseline_left_s,
        "dose_spent": cycle.stimulator.dose.spent,
        "blind_s": sum(blind.values(), 0.0),
        "blind": "disconnected" if cut_off else path.blind.cause if path else None,
        "blind_causes": blind,
        "distrusted": list(path.distrust.channels) if path else [],
        "latency_ms": tally.latency_ms,
        "bad_channels": {name: state for name, state in states if state != "good"},
        "n_channels": info.n_channels,
        "rate_hz": info.rate_hz,
        "measured_rate_hz": source.clock.measured_rate_hz,
        **{name: copy(value) for name, value in vars(source.health).items()},
        "recording": cycle.disk.path,
        "disk_hours": cycle.disk.hours,
        "kernel": active_path(),
        "stopped_by": stopped_by,
    }
    status["problems"] = _problems(status, cycle)
    status["warnings"] = [*status["problems"], *cycle.journal.warnings]
    return status


def _problems(status: dict[str, Any], cycle: Cycle) -> list[str]:
    """Each way in which the run has not done its job."""
    problems = []
    seconds, blind_s, causes = status["seconds"], status["blind_s"], status["blind_causes"]
    if status["lost_arming"] and not status["will_rearm"]:
        problems.append(
            f"the run lost its arming ({status['lost_arming']}), and was armed for "
            f"{status['armed_s']:.1f} of {seconds:.1f} s"
        )
    elif (lost_s := cycle.arming.longest_lost_s) >= LONG_S:
        problems.append(f"the run lost its arming for {lost_s:.0f} s at a stretch")
    stretch_s = cycle.path.blind.longest_s if cycle.path else 0
    if is_grave(blind_s, stretch_s, seconds):
        cause = max(causes, key=causes.get, default="")
        problems.append(f"the model was blind for {blind_s:.1f} of {seconds:.1f} s ({cause})")
    return problems
