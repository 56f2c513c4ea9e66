import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortiframe import Annotation, ArraySignal
from cortiframe._core.spans import marked_spans, touches, true_spans, without
from cortiframe.classification.trials import gather
from cortiframe.evoked.trials import Cutter

masks = st.lists(st.booleans(), min_size=12, max_size=12).map(np.array)


@given(masks, masks)
def test_spans_agree_with_masks(kept, holes):
    assert without(true_spans(kept), true_spans(holes)) == true_spans(kept & ~holes)
    for start, stop in true_spans(kept):
        assert touches(true_spans(holes), (start, stop)) == holes[start:stop].any()


@pytest.mark.parametrize("mark", [Annotation(2.2, 0.01, "bad blink"), Annotation(2.2, 0, "BAD")])
def test_every_command_keeps_out_the_same_bad_marks(mark):
    cues = [Annotation(onset, 0.5, "go") for onset in (1, 2, 3)]
    signal = ArraySignal(np.zeros((400, 1)), 100, annotations=[*cues, mark])
    assert marked_spans(signal) == [(220, 221)]
    assert [trial.start for trial in gather(signal, ["go"], None).trials] == [100, 300]
    cutter = Cutter(signal, (-0.2, 0.5))
    assert [cutter.obstacle(onset) for onset in (100, 200, 300)] == [None, "marked BAD", None]
