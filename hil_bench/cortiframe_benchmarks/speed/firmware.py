"""The firmware under MicroPython on this computer: 64 channels, packets of 4 scans."""

import json
import subprocess
import tempfile
from pathlib import Path

from cortiframe_benchmarks.speed.timing import Row
from cortiframe_hil.process import default_interpreter, interpreter_command, write_flash


def measure(quick: bool) -> list[Row]:
    if default_interpreter() != "micropython":
        return [Row("firmware", None, "", note="MicroPython does not run on this computer")]
    rows = []
    with tempfile.TemporaryDirectory() as name:
        write_flash(Path(name), "micropython", {}, {})
        for front_end in ("ads1299", "rhd2132"):
            script = "from cortiframe_hil.board.cost import measure\n"
            Path(name, "cost.py").write_text(f"{script}measure({front_end!r}, 8000)\n")
            command = [*interpreter_command("micropython"), "cost.py"]
            runs = [
                json.loads(subprocess.check_output(command, cwd=name))
                for _ in range(1 if quick else 7)
            ]
            best = {key: min(run[key] for run in runs) for key in runs[0]}
            rows += [
                Row(f"{front_end}: checking and flagging", best["settle_us"], "µs a scan"),
                Row(f"{front_end}: framing and sending", best["send_us"], "µs a scan"),
                Row(f"{front_end}: heap, without the ring", best["heap"] / 1000, "kB"),
            ]
    return [*rows, Row("the ring", best["ring"] / 1000, "kB")]
