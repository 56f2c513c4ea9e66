"""Did the run do its job? The answer in a few sentences, the worst news first."""

from collections.abc import Iterator

from cortiframe._core.spans import merge_spans
from cortiframe._core.text import counted, some
from cortiframe.evoked.results import SIGNIFICANT
from cortiframe.loop.status import LARGE_SHARE, LEAST_S, LONG_S, is_grave
from cortiframe.report.page import Tone, Verdict, number
from cortiframe.run_report.account import Account
from cortiframe.run_report.contrast import Contrast
from cortiframe.run_report.phases import Phases

_SMALL_SHARE = 0.01
_FEW_TRIALS = 10  # too few to say that a phase was missed
_MOST_BIAS_DEG, _MOST_SD_DEG = 30, 60
_OPENINGS: dict[Tone, str] = {
    "good": "The run did its job.",
    "caution": "The run did its job, but not without trouble.",
    "bad": "The run did not do its job throughout.",
}
_MEANT = ("refractory", "duty", "dose", "per minute", "input low", "disarmed")  # refusals

Trouble = tuple[bool, str]  # whether it is grave, and its sentence


def judge(account: Account, response: Contrast | str, phases: Phases | None = None) -> Verdict:
    checks = (_ending, _arming, _model, _samples, _stimuli, _electrodes)
    troubles = [*(t for check in checks for t in check(account)), *_missed(phases)]
    troubles.sort(key=lambda trouble: not trouble[0])
    tone: Tone = "good" if not troubles else "bad" if troubles[0][0] else "caution"
    opening = _OPENINGS[tone]
    if tone == "caution" and not account.events["closed"]:
        opening = "The run did its job as far as the recording goes."
    sentences = [f"{opening} {_work(account)}", *(sentence for _, sentence in troubles)]
    sentences += _phases_met(phases)
    if account.stimuli and account.shams:
        sentences.append(describe_response(response))
    return Verdict(tone, sentences)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds >= 1 or not seconds else f"{seconds:.2g} s"
    minutes = round(seconds / 60)
    return f"{seconds / 60:.1f} min" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def describe_response(response: Contrast | str) -> str:
    if isinstance(response, str):
        return response
    trials = f"{response.n_stimuli:,} stimuli against {response.n_shams:,} shams"
    test = f"({trials}, p = {response.p_value:.2g})"
    if not response.found:
        if response.least_p >= SIGNIFICANT:
            return f"{trials} are too few to show an effect, however large."
        return f"No difference between stimulus and sham was shown {test}, though one may exist."
    doubt = " The shams were not drawn at random, so drift over time could be the cause."
    return (
        f"The signal after a stimulus differed from that after a sham {test}, most clearly on "
        f"{response.channel} at {response.latency_s * 1000:.0f} ms, by "
        f"{number(response.difference_uv)} µV.{'' if response.randomised else doubt}"
    )


def _work(account: Account) -> str:
    recording = account.recording
    channels = counted(recording.n_channels, "channel")
    text = f"It recorded {duration(recording.duration_s)} of {channels}"
    if not recording.gaps:
        text += " and lost no sample"
    if account.settings.get("model") or account.events["decision"]:
        text += f". It made {counted(len(account.events['decision']), 'decision')}"
    else:
        text += ". It had no model"
    if not (account.armings or recording.trains):
        return text + " and was never armed."
    n = len(account.stimuli)
    text += (
        f", was armed for {duration(recording.armed_s)}, and gave {n:,} "
        f"{'stimulus' if n == 1 else 'stimuli'} and {counted(len(account.shams), 'sham')}."
    )
    if account.dose_spent is not None:
        text += f" Its dose was spent after {duration(account.dose_spent / account.rate_hz)}."
    return text


def _share(account: Account, seconds: float) -> str:
    return (
        f"{duration(seconds)} ({number(100 * seconds / account.recording.duration_s)}% of the run)"
    )


def _is_grave(account: Account, total_s: float, longest_s: float) -> bool:
    return is_grave(total_s, longest_s, account.recording.duration_s)


def _ending(account: Account) -> Iterator[Trouble]:
    if not account.events["closed"]:
        yield False, "It was never closed: it was killed, it lost power, or it is still running."
    elif (cause := account.events["closed"][-1].detail.get("stopped_by")) in (
        "the disk",
        "an error",
    ):
        error = account.events["closed"][-1].detail.get("error")
        yield True, f"It was stopped early by {cause}{f': {error}' if error else ''}."
    if account.recording.events_lost:
        yield False, "Damage to the file has cost events, so these counts may be too low."
    warned = dict.fromkeys(event.detail.get("text", "") for event in account.events["warning"])
    if texts := [text for text in warned if not text.startswith("the dose of")]:  # that is no harm
        yield False, f"It gave {counted(len(texts), 'warning')}: {some(texts, 1)}."


def _arming(account: Account) -> Iterator[Trouble]:
    losses = account.lost_armings
    if regained := [loss for loss in losses if loss.regained]:
        times_s = [account.seconds([loss]) for loss in regained]
        causes = some(list(dict.fromkeys(loss.cause for loss in regained)), 3)
        often = "once" if len(regained) == 1 else f"{len(regained):,} times"
        yield (
            max(times_s) >= LONG_S,
            f"It lost its arming {often} ({causes}) and was armed again, "
            f"which cost {_share(account, sum(times_s))}.",
        )
    for loss in (loss for loss in losses if loss.given_up):
        yield (
            account.seconds([loss]) >= LONG_S,
            f"It lost its arming after {duration(loss.start / account.rate_hz)} ({loss.cause}), "
            f"and the operator disarmed it {duration(account.seconds([loss]))} later.",
        )
    if losses and not ((last := losses[-1]).regained or last.given_up):
        # A run that ends while it waits to arm again has not given up.
        waiting = account.rearms < (account.settings.get("rearm") or 0)
        yield (
            not waiting or account.seconds([last]) > 2 * LEAST_S,
            f"It lost its arming after {duration(last.start / account.rate_hz)} ({last.cause}), "
            f"and stayed disarmed for the last {duration(account.seconds([last]))}.",
        )
    if account.settings.get("rule") and not account.armings:
        yield False, "It had a rule to stimulate by, which could not fire without arming."


def _model(account: Account) -> Iterator[Trouble]:
    for cause in account.causes("fault"):
        if cause.startswith("analysis"):
            yield True, f"Deciding stopped after an error ({cause})."
    if not account.settings.get("model"):
        return
    if not account.events["decision"]:
        yield True, "The model decided nothing."
    if (blind_s := account.recording.blind_s) is None:
        yield (
            False,
            "This recording keeps no account of blind time; look for lulls in the timeline.",
        )
    elif blind_s:
        stretches = merge_spans(span for spans in account.blind.values() for span in spans)
        longest_s = max(account.seconds([span]) for span in stretches)
        cause = max(account.blind, key=lambda cause: account.seconds(account.blind[cause]))
        grave = _is_grave(account, blind_s, longest_s)
        if grave or blind_s >= max(LEAST_S, _SMALL_SHARE * account.recording.duration_s):
            yield (
                grave,
                f"The model was blind for {_share(account, blind_s)}; chief cause: {cause}.",
            )


def _samples(account: Account) -> Iterator[Trouble]:
    if gaps := account.recording.gaps:
        times_s = [account.seconds([gap]) for gap in gaps]
        yield (
            _is_grave(account, sum(times_s), max(times_s)),
            f"Samples are missing for {_share(account, sum(times_s))}, "
            f"in {counted(len(gaps), 'gap')}.",
        )
    if failed_s := sum(a.duration_s for a in account.recording.annotations if a.text == "BAD_chip"):
        yield _is_grave(account, failed_s, 0), f"A chip had failed for {_share(account, failed_s)}."


def _stimuli(account: Account) -> Iterator[Trouble]:
    given = len(account.stimuli) + len(account.shams)
    if account.armings and not given:
        yield bool(account.refusals), "It was armed, but gave no stimulus and no sham."
    unmeant = {cause: n for cause, n in account.refusals.items() if cause not in _MEANT}
    if (refused := sum(unmeant.values())) > _SMALL_SHARE * (given + refused):
        causes = ", ".join(f"{n:,} as {cause}" for cause, n in unmeant.items())
        yield refused > given, f"The gate refused stimuli that it should have given: {causes}."
    doubts = {
        "cut short": account.outcomes["cut short"],
        "without word of whether they began": account.outcomes["unconfirmed"],
        "known from the scans' flags alone": account.outcomes["recovered"],
    }
    if listed := [f"{n:,} {words}" for words, n in doubts.items() if n]:
        yield False, f"Some stimuli or shams were irregular: {', '.join(listed)}."


def _phases_met(phases: Phases | None) -> list[str]:
    rows = [label.summary() for label in phases.labels] if phases else []
    told = [
        f"{row['label']} was {abs(row['bias_deg']):.0f}° "
        f"{'late' if row['bias_deg'] > 0 else 'early'} on average, with a circular SD of "
        f"{row['sd_deg']:.0f}° ({row['trials']:,} {row['measured_on']})"
        for row in rows
        if None not in (row["bias_deg"], row["sd_deg"])
    ]
    return [f"Against its aim, {'; '.join(told)}."] if told else []


def _missed(phases: Phases | None) -> Iterator[Trouble]:
    if not phases:
        return
    if not phases.delay_known:
        yield False, "The true phases were later than the recording shows, by an unknown delay."
    if not phases.has_rhythm:
        yield False, "The calibration found no clear rhythm, so the phase may be that of noise."
    for row in (label.summary() for label in phases.labels if label.aimed_deg is not None):
        if row["unmeasured"] > max(row["trials"], _FEW_TRIALS):
            yield False, f"The phase of most trials of {row['label']} cannot be measured."
        elif row["trials"] >= _FEW_TRIALS and (
            abs(row["bias_deg"]) > _MOST_BIAS_DEG or row["sd_deg"] > _MOST_SD_DEG
        ):
            yield (
                row["measured_on"] == "shams",
                f"The stimuli of {row['label']} missed their phase.",
            )


def _electrodes(account: Account) -> Iterator[Trouble]:
    recording = account.recording
    least_s = max(LEAST_S, LARGE_SHARE * recording.duration_s)
    if bad := [name for name, seconds in account.bad_electrodes_s().items() if seconds >= least_s]:
        yield (
            2 * len(bad) > recording.n_channels,
            f"Bad or distrusted for over a tenth of the run: {some(bad)}.",
        )
