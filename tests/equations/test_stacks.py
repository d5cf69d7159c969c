"""Stacks of problems, in the keyword call and the equation functions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes
from oracle import (
    EPS,
    FEW_MODES,
    MODES,
    Mode,
    assert_agree,
    halved,
    keywords,
    norm,
    random_problem,
    riccati,
)
from tracing import with_peak_memory

from sg02cw import (
    care_residual,
    continuous_lyapunov_residual,
    dare_residual,
    discrete_lyapunov_residual,
    sg02cw,
)

LAYOUTS = [
    lambda w: w,
    np.asfortranarray,
    lambda w: w.mT.copy().mT,
    lambda w: w[::-1].copy()[::-1],
    lambda w: np.pad(w, 1, constant_values=np.nan)[(slice(1, -1),) * w.ndim],
    lambda w: w.astype(">f8"),
]


@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 0), (4, 2), (5, 11)])
def test_all_modes(n, m):
    p = random_problem(n, m, stack=(19,))
    for mode in MODES:
        assert_agree(mode, p, sg02cw(**keywords(mode, p)))
        assert_agree(mode, p, sg02cw(**keywords(mode, halved(mode, p)), uplo=mode.uplo))


@pytest.mark.parametrize(("n", "m"), [(14, 16), (15, 16), (14, 17), (64, 3), (65, 3), (3, 65)])
def test_both_sides_of_the_limits_of_interleaving_and_packing(n, m):
    p = random_problem(n, m, stack=(9,))
    for mode in FEW_MODES:
        assert_agree(mode, p, sg02cw(**keywords(mode, p)))


@given(
    mode=st.sampled_from(MODES),
    n=st.integers(1, 10),
    m=st.integers(0, 12),
    shapes=mutually_broadcastable_shapes(num_shapes=9, max_dims=3, min_side=0, max_side=9),
    layouts=st.lists(st.sampled_from(LAYOUTS), min_size=10, max_size=10),
    accurate=st.booleans(),
)
def test_any_broadcast(mode, n, m, shapes, layouts, accurate):
    p = {}
    for names, stack in zip([*"aexqgdfb", "hk"], shapes.input_shapes, strict=True):
        drawn = random_problem(n, m, stack=stack)
        p |= {name: drawn[name] for name in names}
    p["a"] = np.broadcast_to(p["a"], (*shapes.result_shape, n, n))
    held = {name: lay(w) for lay, (name, w) in zip(layouts, p.items(), strict=True)}
    result = sg02cw(**keywords(mode, held), accurate=accurate)
    assert_agree(mode, p, result)
    assert all(w is None or w.shape[: p["a"].ndim - 2] == shapes.result_shape for w in result)


@pytest.mark.parametrize("stack", [(), (9,)])
def test_an_empty_matrix_at_an_unaligned_address_moves_no_other(stack):
    p, mode = random_problem(3, 0, stack=stack), Mode(*"CNIMDUN")
    d = np.ndarray((3, 0), float, bytearray(64), 4)
    assert_agree(mode, p, sg02cw(**keywords(mode, p) | {"d": d}, uplo="U"))


def test_shared_matrices_are_not_copied():
    p = random_problem(6, 2) | {"x": random_problem(6, 2, stack=(10_000,))["x"]}
    mode = Mode(*"CRGMGUN")
    result, peak = with_peak_memory(sg02cw, **keywords(mode, p))
    assert peak < 1.1 * result.r.nbytes
    assert_agree(mode, p, result)


def test_items_of_very_different_size_keep_their_norms():
    scale = np.ldexp(1.0, np.arange(-900, 901, 100))
    norms = sg02cw(np.eye(4), scale[:, None, None] * np.eye(4), np.eye(4), job="B").norms
    assert (norms[:, 0] == 2 * scale).all()


@pytest.mark.parametrize("accurate", [False, True])
@pytest.mark.parametrize("index", [(0, 0), (1, 3), (2, 30_000)])
def test_an_error_names_the_item(index, accurate):
    x = np.tile(np.eye(2), (3, 30_001, 1, 1))
    eye, label = np.eye(2), rf"\[{index[0]}, {index[1]}\]"
    for value, message in [(np.nan, r"holds nan at \(0, 1\)"), (1, "is not symmetric")]:
        x[index][0, 1] = value
        with pytest.raises(ValueError, match=f"^x{label} {message}"):
            sg02cw(eye, x, eye, accurate=accurate)
        with pytest.raises(ValueError, match=f"^q{label} {message}"):
            care_residual(eye, eye, x, eye, eye, accurate=accurate)
    x[index] = 0
    with pytest.raises(np.linalg.LinAlgError, match=f"^the weight r{label} is singular"):
        care_residual(eye, eye, eye, x, eye, accurate=accurate)


def test_stacks_that_do_not_broadcast():
    with pytest.raises(ValueError, match=r"^x has shape \(3, 1, 1\); expected .* with \(2,\)"):
        sg02cw(np.ones((2, 1, 1)), np.ones((3, 1, 1)), 1)


@pytest.mark.parametrize("accurate", [False, True])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("stacked", ["x", "a", "r", "q", "be", "s", "abqrxes"])
def test_riccati(stacked, discrete, accurate):
    def draw(stack):
        p = random_problem(3, 2, stack=stack)
        r = 50 * np.eye(2) + p["k"] @ p["k"].mT
        return {name: p[name] for name in "abqxe"} | {"r": r, "s": p["f"]}

    p = draw(()) | {name: draw((2, 9))[name] for name in stacked}
    check = (dare_residual if discrete else care_residual)(**p, accurate=accurate)
    residual, size, gain = riccati(discrete, **p)
    loop = p["a"] - p["b"] @ gain
    poles = np.linalg.eigvals(np.linalg.solve(p["e"], loop))
    assert check.norm.shape == check.stable.shape == check.gain.shape[:2] == (2, 9)
    assert (norm(check.residual - residual) <= 100 * EPS * size).all()
    assert (norm(check.gain - gain) <= 100 * EPS * norm(gain)).all()
    assert (norm(check.closed_loop - loop) <= 100 * EPS * norm(loop)).all()
    assert (abs(check.relative - norm(residual) / size) <= 100 * EPS).all()
    assert (check.stable == (abs(poles) < 1 if discrete else poles.real < 0).all(-1)).all()


def test_lyapunov():
    a = np.array([-2.0, -0.5, 0.5])[:, None, None]
    check = continuous_lyapunov_residual(a, 1, [[[[1]]], [[[2]]]])
    assert check.residual[..., 0, 0].tolist() == [[-5, -2, 0], [-9, -3, 1]]
    assert check.stable.tolist() == [[True, True, False]] * 2
    assert repr(check) == "Residual(norm<=9, relative<=1, shape=(2, 3, 1, 1))"
    assert discrete_lyapunov_residual(a, 3, 4).norm.tolist() == [15, 0, 0]


@pytest.mark.parametrize("accurate", [False, True])
def test_empty_stacks(accurate):
    eye, none = np.eye(3), np.zeros((2, 0, 3, 3))
    r, c, norms = sg02cw(eye, none, eye, g=eye, job="N", accurate=accurate)
    assert (r.shape, c.shape, norms.shape) == (none.shape, none.shape, (2, 0, 2))
    check = dare_residual(eye, eye[0], eye, 1, none, accurate=accurate)
    assert (check.relative.shape, check.stable.shape) == ((2, 0), (2, 0))
    assert check.gain.shape == (2, 0, 1, 3)
