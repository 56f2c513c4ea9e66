"""What a channel holds, by the type that its file states or else by its name.

Each answer is the reason to leave the channel out, or None for a signal from the brain.
"""

import re
from collections import Counter
from collections.abc import Sequence

# These five are put to use: for events, for the rate, and to find the samples that were lost.
TRIGGER = "a trigger channel, read as annotations"
CLOCK = "the time"
COUNTER = "the sample's number"
FILLED_IN = "marks the samples that were filled in"
RECEIVED = "marks the samples that were received"
ROLES = (TRIGGER, CLOCK, COUNTER, FILLED_IN, RECEIVED)

BRAIN_TYPES = ("eeg", "ecog", "ieeg", "seeg", "dbs", "lfp", "exg")
TRIGGER_TYPES = ("stim", "trig", "trigger", "triggers", "trg", "marker", "markers")

#: The name of a text table's column of labels.
LABELS = re.compile(
    r"(event|label|annotation|stimulus|class|condition|comment|note|element)s?"
    r"|(event|marker|stim)[ _]?(id|code|name|value)|event[ _]?type",
    re.IGNORECASE,
)
# Patterns for the whole name.
_ROLES = {
    TRIGGER: (
        r"status|stim|sti ?\d+|dig dtrig|(trig(ger)?|trg|marker)s?([ _]?(\d+|channel|hardware))?"
        r"|(din|ttl)[ _-]?\d+|ttl|stim markers|marker ?value ?int|eeg[. ]marker ?hardware"
    ),
    CLOCK: (
        r".*time[ _]?stamps?(?![a-z]).*|time:.*"
        r"|(date|elapsed|lsl|unix|epoch|system|local|device|sample|delta)?[ _]?times?"
    ),
    COUNTER: (
        r"(eeg[. ])?counter|(sample|packet|package|frame|seq(uence)?)s?"
        r"([ _]?(index|idx|id|count(er)?|n[or]|num(ber)?))?"
    ),
    FILLED_IN: r"(eeg[. ])?interpolated?",
    RECEIVED: r"validation ?indicator",
}
# Patterns for a word of the name: those that are sure, and those that also name depth electrodes
# and strips, as ACC does the anterior cingulate and LOC the lateral occipital cortex.
_WORDS = {
    "an eye channel": (r"[hvlri]?eog[a-z]*|[hv]eo[lrud]?|[lr]?eyes?|^e[12]-[am][12]", r"[lr]oc"),
    "a heart channel": (r"e[ck]g[a-z]*|heart|pulse[ _]?(?:ox|rate)", r"hr|ibi|^pr$"),
    "a muscle channel": (
        r"[lr]?emg[a-z]*|chin[lrz]?|submental|masseter|tibialis",
        r"[lr]?leg[lr]?|^[lr]at$",
    ),
    "a motion sensor": (
        r"accel[a-z]*|acc[xyz]|gyro[a-z]*|magnetometer|(?:gyr|mag)[ _]?[xyz]|^[ag][xyz]$|^mot\."
        r"|quaternion|yaw|^pitch|^roll",
        r"acc",
    ),
    "an auxiliary sensor": (
        r"resp(?:ir[a-z]*)?|(?:air)?flow|thor(?:ax|acic)?|abdo[a-z]*|chest|snor(?:e|ing)|nasal"
        r"|cannula|therm[a-z]*|temperature|spo2|sao2|osat|etco2|cpap|pleth|photic|photo(?:diode)?"
        r"|position|gsr|eda|ppg|ergo|aux|^(?:pol )?dc ?\d+",
        r"so2|co2|abd|^temp|^erg",
    ),
    "the state of the device": (
        r"batt(?:ery)?|quality|impedance|rssi|^[ce]q[._]|raw[ _]?cq|^hsi|head ?band ?on|^sync$",
        "",
    ),
    "a derived measure": (
        r"^pow\.|^(?:delta|theta|alpha|beta|gamma)_[a-z]+\d*|attention|meditation|^bursts|^suppr",
        "",
    ),
    "numbers the blocks or the events": (r"^epoch$|^marker (?:index|type)", ""),
}
_LEAST_CONTACTS = 4  # an accelerometer has three axes


def role_of(name: str) -> str | None:
    return next((role for role, form in _ROLES.items() if re.fullmatch(form, name, re.I)), None)


def by_type(kind: str) -> str | None:
    if kind.lower() in BRAIN_TYPES:
        return None
    return TRIGGER if kind.lower() in TRIGGER_TYPES else f"of type {kind}"


def by_names(names: Sequence[str]) -> list[str | None]:
    """A guess for each name. The other names show which are the contacts of one electrode."""
    series = [re.sub(r"\d+", "", name) for name in names]
    sizes = Counter(series)
    return [
        role_of(name) or _by_words(name, is_contact=sizes[stem] >= _LEAST_CONTACTS)
        for name, stem in zip(names, series, strict=True)
    ]


def _by_words(name: str, *, is_contact: bool) -> str | None:
    if re.match(r"(seeg|ecog|ieeg|lfp) ", name, re.I):  # EDF+ puts the type before the name
        return None
    spellings = {name, re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)}  # as in `LeftLeg`
    for reason, (sure, doubtful) in _WORDS.items():
        words = sure if is_contact or not doubtful else f"{sure}|{doubtful}"
        # A word ends where its letters do; one that ends in a mark needs no more.
        pattern = rf"(?<![a-z])(?:{words})(?:(?![a-z])|(?<=[._]))"
        if any(re.search(pattern, spelling, re.I) for spelling in spellings):
            return reason
    return None
