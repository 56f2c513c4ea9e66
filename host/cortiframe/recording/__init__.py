"""Recordings: an append-only log of raw samples, events and settings. See docs/formats.md."""

from cortiframe.recording.reader import Recording, open_recording
from cortiframe.recording.writer import Recorder

__all__ = ["Recorder", "Recording", "open_recording"]
