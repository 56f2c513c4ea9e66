"""What every layer shares: types, spans, checks on settings, and the records of a run."""
