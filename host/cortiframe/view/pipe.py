"""What the loop sends to the window: a line of JSON, then any samples that it announces."""

import json
from typing import IO, Any

import numpy as np

from cortiframe._core.types import Counts

READY, DISARM, NOTE = b"ready\n", b"disarm\n", b"note "  # what the window sends back


def note(text: str) -> bytes:
    return NOTE + json.dumps(text).encode() + b"\n"


def encode(message: dict[str, Any], counts: Counts | None = None) -> bytes:
    if counts is None:
        return json.dumps(message).encode() + b"\n"
    return encode(message | {"shape": counts.shape}) + counts.tobytes()


def read(pipe: IO[bytes]) -> dict[str, Any] | None:
    """The next message, with its samples under "counts"; None once the loop has gone."""
    line = pipe.readline()
    if not line.endswith(b"\n"):
        return None
    message: dict[str, Any] = json.loads(line)
    if shape := message.get("shape"):
        data = pipe.read(4 * shape[0] * shape[1])
        if len(data) < 4 * shape[0] * shape[1]:
            return None
        message["counts"] = np.frombuffer(data, np.int32).reshape(shape)
    return message
