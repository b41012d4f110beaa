import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from facecap_addon.core.performance.reduction import needed_keys


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=80), st.floats(0, 0.5))
def test_the_kept_keys_play_within_the_tolerance(values, tolerance):
    values, times = np.array(values), np.arange(len(values))
    kept = needed_keys(times, values, tolerance, times == 3)
    assert kept[3:4].all()
    assert np.abs(np.interp(times, times[kept], values[kept]) - values).max() <= tolerance


def test_straight_stretches_keep_only_their_corners():
    times = np.arange(100)
    kept = needed_keys(times, np.interp(times, [0, 40, 99], [0, 1, 0]), 1e-6, times < 0)
    assert np.flatnonzero(kept).tolist() == [0, 40, 99]
