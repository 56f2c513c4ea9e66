"""A trained model, whatever its method, and the live path over a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.decisions import Decision
from cortiframe._core.outputs import new_file
from cortiframe._core.text import some
from cortiframe._core.types import Floats, PathLike, Span
from cortiframe._core.validation import check_band, check_same_rate, check_stream
from cortiframe.classification import modelfile
from cortiframe.classification.freeman.stream import FreemanStream
from cortiframe.classification.held_out import at_confidence, confidence_for
from cortiframe.classification.matched.stream import MatchedStream
from cortiframe.classification.model_data import ModelData
from cortiframe.classification.rhythm import stream as rhythm
from cortiframe.classification.rhythm.timing import Timing
from cortiframe.classification.sequential.stream import SequentialStream
from cortiframe.classification.stream import Stream
from cortiframe.errors import CortiframeError
from cortiframe.files import as_signal, pick
from cortiframe.files.opening import with_channels
from cortiframe.frames.quantise import MAX_UV_PER_COUNT, MIN_UV_PER_COUNT
from cortiframe.recording import Recording
from cortiframe.signals import DEFAULT_UV_PER_COUNT, Signal, default_names

_STREAMS: dict[str, Callable[..., Stream]] = {
    "sequential": SequentialStream,
    "matched": MatchedStream,
    "freeman": FreemanStream,
}
METHODS = tuple(_STREAMS)  # those that `train` takes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(ModelData):
    """What `train` or `calibrate` learned. Get one from either, or from `load_model`.

    Parameters
    ----------
    method : {"sequential", "matched", "freeman", "rhythm"}
        The method that it decides by.
    labels : tuple of str
        Its classes.
    rate_hz : float
        The sampling rate in Hz, which a source must match to within 0.1%.
    channel_names : tuple of str
        The channels that it reads.
    bands : tuple of tuple of float
        Its pass bands in Hz, as given or found in training.
    mains_hz : float or None
        The mains frequency in Hz, as given or found in training.
    min_confidence : float
        The confidence, 0 to 1, below which it abstains.
    settings, arrays : dict
        The method's own settings and int32 tables.
    training : dict, optional
        Facts about the training, such as its `notes`. They play no part in a decision.
    """

    @property
    def phases_deg(self) -> dict[str, float]:
        """The labels that are aimed at a time ahead, each with its phase in degrees."""
        phases = self.settings["phases_deg"] if self.method == rhythm.METHOD else ()
        return dict(zip(self.labels, phases, strict=False))

    @property
    def cycle_s(self) -> float | None:
        """The length in s of a rhythm model's mean cycle in the calibration, or None."""
        return self.settings["cycle_s"] if self.method == rhythm.METHOD else None

    def reference(
        self, signal: Any, times_s: ArrayLike, *, artefacts: Sequence[Span] = ()
    ) -> tuple[Floats, Floats]:
        """Measure, with hindsight, the phase and amplitude that a rhythm model predicts.

        The model's channels and weights give one signal, which passes forward and backward through
        a second-order Butterworth band-pass and then a Hilbert transform, a part at a time.

        Parameters
        ----------
        signal : Signal, mne.io.Raw or path-like
            The recording. Its blanked samples are used as they were recorded.
        times_s : array_like
            Times from its first sample, in s.
        artefacts : sequence of (int, int), optional
            The start and stop of each run of samples to treat as a gap. A straight line stands in
            for a gap of up to 0.7 cycles.

        Returns
        -------
        phase_deg : ndarray
            From 0 to 360, where 0 is the positive peak. It is NaN near an end, a longer gap or a
            BAD annotation.
        amplitude_uv : ndarray
            In µV, and NaN at the same times.
        """
        from cortiframe.classification.rhythm.reference import reference_at  # needs SciPy

        if self.method != rhythm.METHOD:
            raise CortiframeError("only a rhythm model has a phase; make one with `calibrate`")
        signal = with_channels(as_signal(signal), self.channel_names)
        if (columns := self._columns(signal.channel_names)) is not None:
            signal = pick(signal, [signal.channel_names[column] for column in columns])
        weights = self.arrays["weights"] * self.settings["weight"]
        timing = Timing(self.bands[0], signal.rate_hz)
        z = reference_at(signal, weights, timing, times_s, artefacts)
        return np.angle(z, deg=True) % 360, np.abs(z)

    def with_min_confidence(self, min_confidence: float) -> "Model":
        """Make a copy that abstains below another confidence.

        Parameters
        ----------
        min_confidence : float
            From 0 to 1.

        Returns
        -------
        Model
            The copy.
        """
        return replace(self, min_confidence=min_confidence)

    def with_false_rate(self, false_per_minute: float) -> "Model":
        """Make a copy with the lowest `min_confidence` that keeps to a rate of false decisions.

        The rate is the one measured on the data that training held out. A decision is false if it
        falls in no event, names the wrong label, or repeats one.

        Parameters
        ----------
        false_per_minute : float
            The most false decisions a minute.

        Returns
        -------
        Model
            The copy.
        """
        least = confidence_for(self.training.get("trade_off"), false_per_minute)
        return self.with_min_confidence(least)

    @property
    def held_out(self) -> dict[str, Any] | None:
        """The hits, false decisions and delay on data that training held out, or None."""
        rows = self.training.get("trade_off")
        return at_confidence(rows, self.min_confidence) if rows else None

    def stream(
        self,
        *,
        rate_hz: float,
        channel_names: Sequence[str],
        uv_per_count: float,
        ahead_s: float = 0.0,
    ) -> Stream:
        """Start deciding on a source.

        Parameters
        ----------
        rate_hz : float
            The source's sampling rate in Hz.
        channel_names : sequence of str
            The source's channels. The model's are found among them by name, in any order.
        uv_per_count : float
            The source's step in µV.
        ahead_s : float, default 0.0
            The delay to make up, in s: each phase is decided that much earlier than the model's own
            lead asks. It may be 100 ms or a cycle, whichever is longer, and a negative one
            shortens the lead. Other labels ignore it.

        Returns
        -------
        Stream
            A new stream, which expects scan 0.
        """
        check_same_rate(rate_hz, self.rate_hz, "the model was trained at")
        if not MIN_UV_PER_COUNT <= uv_per_count <= MAX_UV_PER_COUNT:
            raise CortiframeError(
                f"{uv_per_count:g} µV a count is outside the limit of "
                f"{MIN_UV_PER_COUNT:g} to {MAX_UV_PER_COUNT:g}"
            )
        source = (self._columns(tuple(channel_names)), len(channel_names), rate_hz, uv_per_count)
        if self.method == rhythm.METHOD:
            return rhythm.RhythmStream(self, *source, ahead_s)
        return _STREAMS[self.method](self, *source)

    def _columns(self, names: tuple[str, ...]) -> list[int] | None:
        ours = self.channel_names
        unnamed = list(names) == default_names(len(names))
        missing = [name for name in ours if name not in names]
        if names == ours or (unnamed and missing and len(names) == len(ours)):
            return None
        if unnamed and len(names) != len(ours) and (missing or self.method != rhythm.METHOD):
            raise CortiframeError(
                f"the model was trained on {len(ours)} channels, and the source has "
                f"{len(names)}; choose the same with --channels, or train again"
            )
        if missing:
            raise CortiframeError(
                f"the source lacks {len(missing)} of the model's {len(ours)} channels "
                f"({some(missing, 8)}); train a model on this source's channels"
            )
        return [names.index(name) for name in ours]

    def describe(self) -> dict[str, Any]:
        """Give the facts about the model in a form that is ready for JSON.

        Returns
        -------
        dict
            Every field but `arrays`.
        """
        return {
            "method": self.method,
            "labels": list(self.labels),
            "rate_hz": self.rate_hz,
            "channel_names": list(self.channel_names),
            "bands": [list(band) for band in self.bands],
            "mains_hz": self.mains_hz,
            "min_confidence": self.min_confidence,
            "settings": self.settings,
            "training": self.training,
        }

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the model to a file, for `load_model`.

        Parameters
        ----------
        path : path-like
            The file.
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        with new_file(path, overwrite=overwrite) as scratch:
            scratch.write_bytes(self.to_bytes())

    def to_bytes(self) -> bytes:
        """Give the contents of the model's file, which a recording stores too.

        Returns
        -------
        bytes
            What `save` writes. The same model always gives the same bytes.
        """
        return modelfile.encode(self.describe(), self.arrays)

    def __repr__(self) -> str:
        return (
            f"<Model: {self.method}, {', '.join(self.labels)}; "
            f"{len(self.channel_names)} channels, {self.rate_hz:g} Hz>"
        )


def load_model(path: PathLike) -> Model:
    """Read a model file. It holds numbers and text only, so nothing in it is ever run.

    Parameters
    ----------
    path : path-like
        A file from `Model.save` or `cortiframe train`.

    Returns
    -------
    Model
        It decides exactly as it did when it was saved.
    """
    return read_model(path)


def read_model(path: PathLike, data: bytes | None = None) -> Model:
    """The model in a file, or in `data`, which came from the recording at `path`."""
    facts, arrays = modelfile.read(path, data)
    if isinstance(facts.get("method"), str) and facts["method"] not in (*METHODS, rhythm.METHOD):
        raise CortiframeError(
            f"{path} uses the method {facts['method']!r}, which this release lacks; "
            "upgrade cortiframe"
        )
    try:
        model = Model(
            method=facts["method"],
            labels=tuple(map(str, facts["labels"])),
            rate_hz=float(facts["rate_hz"]),
            channel_names=tuple(map(str, facts["channel_names"])),
            bands=tuple((float(low), float(high)) for low, high in facts["bands"]),
            mains_hz=facts["mains_hz"],
            min_confidence=facts["min_confidence"],
            settings=dict(facts["settings"]),
            arrays=arrays,
            training=dict(facts["training"]),
        )
        check_stream(len(model.channel_names), model.rate_hz)
        for band in model.bands:
            check_band(band, model.rate_hz)
        model.stream(  # the kernels check every table
            rate_hz=model.rate_hz,
            channel_names=model.channel_names,
            uv_per_count=DEFAULT_UV_PER_COUNT,
        )
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise modelfile.damaged(path, error) from error
    return model


def stream_for(signal: Signal, model: Model) -> Stream:
    return model.stream(
        rate_hz=signal.rate_hz,
        channel_names=signal.channel_names,
        uv_per_count=signal.uv_per_count,
        ahead_s=signal.metadata.get("settings", {}).get("ahead_s") or 0.0,
    )


def stored_model(signal: Signal) -> Model:
    """The model that a recording holds."""
    if isinstance(signal, Recording) and signal.model:
        return signal.model
    name = signal.path if isinstance(signal, Recording) else "the input"
    raise CortiframeError(f"{name} holds no model; give one from `cortiframe train` with --model")


def classify(signal: Any, model: Model | None = None) -> Iterator[Decision]:
    """Make the decisions that a live run would make on a recording.

    Parameters
    ----------
    signal : Signal, mne.io.Raw or path-like
        The recording.
    model : Model, optional
        From `train` or `load_model`. By default, the one that the recording holds.

    Returns
    -------
    iterator of Decision
        In the order in which they are made.

    Examples
    --------
    >>> from cortiframe import classify, score_decisions, simulate, train
    >>> labels = ["beta1", "beta2", "gamma1", "gamma2"]
    >>> cortex = {"grid": (4, 4), "strength": 4, "jitter_ms": 100}
    >>> model = train(simulate(20, seed=1, **cortex), labels)
    >>> unseen = simulate(10, seed=2, **cortex)
    >>> score_decisions(classify(unseen, model), unseen.annotations).f1 > 0.8
    True
    """
    signal = as_signal(signal)
    model = model or stored_model(signal)
    signal = with_channels(signal, model.channel_names)
    stream = stream_for(signal, model)
    return (made for start, counts in signal.blocks() for made in stream.process(counts, start))
