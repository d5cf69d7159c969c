"""The routine gives the manual's results in every mode, shape and workspace."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from calls import Call, sweep, sweep_at_page_ends
from hypothesis import given
from hypothesis import strategies as st
from oracle import EPS, FEW_MODES, MODES, Mode, assert_agree, expected, keywords, random_problem

from sg02cw import raw, sg02cw


@pytest.mark.parametrize(
    ("n", "m", "pad"),
    [(1, 1, 0), (3, 0, 1), (4, 4, 1), (5, 0, 0), (5, 2, 2), (4, 5, 0), (3, 11, 1), (9, 9, 3)],
)
def test_all_modes(n, m, pad):
    sweep(raw.sg02cw, MODES, random_problem(n, m), pad)


@pytest.mark.parametrize(("n", "m"), [(3, 0), (5, 2)])
def test_all_modes_with_arrays_that_python_has_to_check(n, m):
    """A list is not usable as it is, so every array of the call takes the slow checks."""

    def routine(*given):
        return raw.sg02cw(*given[:9], given[9].tolist(), *given[10:])

    sweep(routine, MODES, random_problem(n, m), 1)


# Whole and padded tiles, and the orders at which the stack, the tiles and halving end.
@pytest.mark.parametrize("n", [7, 8, 12, 13, 16, 17, 24, 25, 48, 49, 64, 65, 80, 96, 97, 128, 129])
def test_both_sides_of_each_boundary_in_n(n):
    modes = [mode for mode in MODES if mode.flag == "PM"[n % 2]]
    sweep(raw.sg02cw, modes, random_problem(n, n // 4 + 1), pad=n % 3, shares=(0, 1))


@pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")
def test_nothing_past_an_array_is_read():
    sweep_at_page_ends(raw.sg02cw, FEW_MODES, [(n, m) for n in range(1, 20) for m in (1, n + 2)])


@pytest.mark.parametrize(
    ("n", "m"), [(10, 128), (10, 129), (66, 67), (66, 140), (130, 270), (256, 64), (265, 0)]
)
def test_wide_and_large(n, m):
    sweep(raw.sg02cw, FEW_MODES, random_problem(n, m), pad=1)


@pytest.mark.parametrize(("n", "m"), [(2, 99), (57, 7), (66, 5), (66, 135)])
def test_every_workspace_length(n, m):
    """The choices of formula change only at whole columns, and where the tiles fit."""
    p, tried = random_problem(n, m), 0
    for mode in FEW_MODES[:: 1 if n < 50 else 7]:
        probe = Call(mode, p)
        least, best = probe.query(raw.sg02cw, -2), probe.query(raw.sg02cw, -1)
        lengths = {*range(least, best + n, n * (1 + n % 2 * 9)), max(least, best - 1), best}
        wanted = expected(mode, p)
        for ldwork in lengths:
            assert_agree(mode, p, Call(mode, p).with_workspace(ldwork).run(raw.sg02cw), wanted)
        tried = max(tried, len(lengths))
    assert tried > (2 if n == 2 else 20)


@given(
    mode=st.sampled_from(MODES),
    n=st.integers(1, 150),
    m=st.integers(0, 200),
    pad=st.integers(0, 70),
    share=st.floats(0, 1.2),
    seed=st.integers(0, 99),
)
def test_any_call(mode, n, m, pad, share, seed):
    sweep(raw.sg02cw, [mode], random_problem(n, m, seed), pad, [share])


@pytest.mark.parametrize("name", ["n5m2", "n4m9"])
def test_recorded_slicot_results(name):
    with np.load(Path(__file__).parents[1] / "data/slicot_calls.npz") as data:
        p = {key: data[f"{name}/{key}"] for key in "aexqgdfhkb"}
        recorded = zip(*(data[f"{name}/{key}"] for key in ("r", "c", "norms")), strict=True)
        modes = [Mode(*letters) for letters in data["modes"]]
    assert sorted(modes) == sorted(MODES)
    for mode, (r, c, norms) in zip(modes, recorded, strict=True):
        wanted = (
            mode.whole(r) if mode.wants_r else None,
            c if mode.wants_c else None,
            norms[: mode.norm_count] if mode.norm_count else None,
        )
        call = Call(mode, p)
        call.with_workspace(call.query(raw.sg02cw, -1))
        assert_agree(mode, p, call.run(raw.sg02cw), wanted)
        assert_agree(mode, p, sg02cw(**keywords(mode, p)), wanted)


@pytest.mark.parametrize("power", [-900, -520, 520, 900])
@pytest.mark.parametrize("n", [3, 9, 70, 130])
def test_norms_neither_overflow_nor_underflow(n, power):
    """Scaling X, Q and H by s, G by 1/s and F by sqrt(s) scales every term by s."""
    p = random_problem(n, 2)
    powers = {"x": power, "q": power, "h": power, "g": -power, "d": -power // 2, "f": power // 2}
    scaled = {name: np.ldexp(w, powers.get(name, 0)) for name, w in p.items()}
    for mode in (mode for mode in FEW_MODES if mode.norm_count):
        for query in (-2, -1):
            call = Call(mode, scaled)
            norms = call.with_workspace(call.query(raw.sg02cw, query)).run(raw.sg02cw)[2]
            assert np.allclose(np.ldexp(norms, -power), expected(mode, p)[2], 4 * n * EPS, 0), mode


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_and_inf_reach_the_norms(bad):
    p = random_problem(9, 2)
    p["a"][3, 4] = bad
    assert not np.isfinite(sg02cw(p["a"], p["x"], p["q"], job="B", check_finite=False).norms[0])


@pytest.mark.parametrize("n", [12, 70, 140])
def test_threads_share_read_only_inputs(n):
    p = random_problem(n, 5)
    for w in p.values():
        w.flags.writeable = False

    def run(mode):
        call = Call(mode, p)
        call.with_workspace(call.query(raw.sg02cw, -2))
        shared = {"a": p["a"].T, "x": p["x"].T} | ({"g": p["g"].T} if mode.jobg == "G" else {})
        return call.run(raw.sg02cw, **shared), sg02cw(**keywords(mode, p))

    modes = [mode for mode in FEW_MODES if mode.jobg in "GD"] * 2
    with ThreadPoolExecutor(4) as pool:
        for mode, (in_place, by_keyword) in zip(modes, pool.map(run, modes), strict=True):
            assert_agree(mode, p | {"a": p["a"].T}, in_place)
            assert_agree(mode, p, by_keyword)
