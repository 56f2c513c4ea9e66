"""The sequential method: weigh the evidence for every onset, and decide once it suffices."""
