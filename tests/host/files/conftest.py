"""Planted truth for the readers: noise, with a 40 µV pulse that starts at each event."""

import numpy as np
import pytest


class Planted:
    @staticmethod
    def uv(n_samples, n_channels, onsets=()):
        uv = np.random.default_rng(0).normal(0, 2, (n_samples, n_channels))
        for onset in onsets:
            uv[onset : onset + 10] += 40
        return uv

    @staticmethod
    def events(signal):
        """(sample, text) of each annotation."""
        return [(round(a.onset_s * signal.rate_hz), a.text) for a in signal.annotations]

    @staticmethod
    def pulses(signal):
        """The samples at which a pulse starts, as the signal is read."""
        level = signal.read_uv(0, signal.n_samples).mean(axis=1)
        return (np.flatnonzero(np.diff(level) > 25) + 1).tolist()


@pytest.fixture
def planted():
    return Planted


@pytest.fixture
def noted():
    return lambda signal, words: any(words in note for note in signal.notes)
