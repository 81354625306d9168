import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesdsge.numerics import elementary
from bayesdsge.numerics.blocks import mix_rows, new_block
from bayesdsge.numerics.normals import fill_normal, random_state, uniform
from bayesdsge.numerics.simd import BLOCK, get_row, set_row


@numba.njit
def apply_functions(block):
    set_row(block, 0, elementary.exp(get_row(block, 0)))
    set_row(block, 1, elementary.log(get_row(block, 1)))
    cos, sin = elementary.cos_sin_of_turns(get_row(block, 2))
    set_row(block, 2, cos)
    set_row(block, 3, sin)


@numba.njit
def mix(a, block, out, accumulate):
    mix_rows(a, block, out, accumulate)


def row_within(low, high):
    return st.lists(st.floats(low, high), min_size=BLOCK, max_size=BLOCK).map(np.array)


@given(row_within(-700, 700), row_within(1e-300, 1e300) | row_within(0.5, 2), row_within(-0.5, 0.5))
def test_elementary_functions_against_numpy(exponents, positives, turns):
    block = np.array([exponents, positives, turns, turns])
    apply_functions(block)
    np.testing.assert_allclose(block[0], np.exp(exponents), rtol=2e-15)
    np.testing.assert_allclose(block[1], np.log(positives), rtol=4e-15)
    np.testing.assert_allclose(block[2] + 1j * block[3], np.exp(2j * np.pi * turns), atol=4e-15)


@given(st.integers(0, 10), st.integers(0, 10), st.booleans(), st.integers(0, 2**32))
def test_mix_rows(rows, inner, accumulate, seed):
    rng = np.random.default_rng(seed)
    a, block = rng.normal(size=(inner, rows)).T, rng.normal(size=(inner, BLOCK))
    out = new_block(rows)
    out += 1
    mix(a, block, out, accumulate)
    np.testing.assert_allclose(out, a @ block + accumulate, atol=1e-12)


def test_the_generator_is_numpys_sfc64():
    generator, state = np.random.SFC64(1), random_state(np.random.default_rng(0))
    state[:, 0] = generator.state["state"]["state"]
    ours = [uniform(state) for _ in range(50)]
    assert ours == pytest.approx(np.random.Generator(generator).random(50), abs=1e-15)


def test_normal_draws_out_to_the_tails():
    draws = np.empty((2000, 2000))
    fill_normal(random_state(np.random.default_rng(0)), draws)
    edges = np.r_[-np.inf, np.linspace(-4.2, 4.2, 85), np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * draws.size
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3
    for values in (draws, draws**2):
        neighbours = np.corrcoef(values.reshape(-1, 32).T)
        assert np.abs(neighbours - np.eye(32)).max() < 5 / np.sqrt(draws.size / 32)


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 16, 23, 31])
def test_normal_draws_fill_the_array_and_no_more(size):
    room = np.zeros((48, 1))
    fill_normal(random_state(np.random.default_rng(0)), room[:size])
    assert room[:size].all()
    assert not room[size:].any()
