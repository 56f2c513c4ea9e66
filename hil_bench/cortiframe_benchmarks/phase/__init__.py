"""What `cortiframe bench phase` measures: the phase reached, beside a rival, and spindles."""
