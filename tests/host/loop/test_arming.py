"""What the user sets on the rig is what holds at the pins."""

from cortiframe import Limits, Rig, Stimulus
from cortiframe_hil.stand_ins import Metronome, known_signal

LIMITS = Limits(deadline_ms=500, max_pulse_ms=3, refractory_ms=20, max_duty=0.2, heartbeat_ms=400)


def test_the_users_limits_hold_at_the_pins(emulator):
    device = emulator(known_signal(8), fast=True)
    device.pins.hold_to(LIMITS)
    widths_ms = {"longest": 3, "too long": 3.001}
    with Rig(
        device.port,
        model=Metronome(100, list(widths_ms)),
        rule=lambda decision: Stimulus(width_ms=widths_ms[decision.label]),
        limits=LIMITS,
    ) as rig:
        rig.arm()
        status = rig.run(0.9)
    assert (len(device.pins.pulses), status["refused"]) == (2, {"too long": 2})
    assert device.pins.out_of_policy == []


def test_a_disarm_overtakes_the_stimulus_being_decided(emulator):
    def rule(_):
        rig.disarm()
        return Stimulus()

    device = emulator(known_signal(8), fast=True)
    with Rig(device.port, model=Metronome(100), rule=rule, limits=LIMITS) as rig:
        rig.arm()
        status = rig.run(0.3)
    assert (device.pins.pulses, status["refused"]) == ([], {"disarmed": 1})


def test_a_disarm_before_the_start_cancels_the_arming(emulator):
    device = emulator(known_signal(8), fast=True)
    with Rig(device.port, model=Metronome(100), rule=lambda _: Stimulus(), limits=LIMITS) as rig:
        rig.arm()
        rig.disarm()
        status = rig.run(0.3)
    assert (device.pins.pulses, status["refused"]) == ([], {"disarmed": 1})
