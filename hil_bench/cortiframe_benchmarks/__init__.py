"""The measurements behind the manual: speed, latency, faults and the papers."""
