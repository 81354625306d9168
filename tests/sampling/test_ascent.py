import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesdsge.sampling.ascent import maximise, wall_normal

VECTORS = st.lists(st.floats(-1, 1), min_size=5, max_size=5).map(np.array)


class InsideABall:
    """A density whose free peak lies outside the unit ball, beyond which there is none."""

    peak = np.array([3.0, 4.0, 0.0, 0.0, 0.0])

    def smooth(self, x):
        return -2 * np.square(x - self.peak).sum() if x @ x < 1 else -np.inf

    def with_gradient(self, x):
        return self.smooth(x), -4 * (x - self.peak)


@given(start=VECTORS)
def test_an_ascent_that_meets_a_wall_follows_it_to_the_top(start):
    end = maximise(InsideABall(), 0.44 * start, np.ones(5))
    assert end.at_wall
    assert end.log_density == pytest.approx(-32, abs=0.25)


@given(tilt=VECTORS)
def test_a_planes_normal(tilt):
    normal = np.r_[1, tilt[1:]] / np.linalg.norm(np.r_[1, tilt[1:]])
    found = wall_normal(lambda x: x @ normal < 0.2, np.zeros(5), np.eye(5)[0])
    assert found == pytest.approx(normal, abs=0.03)
