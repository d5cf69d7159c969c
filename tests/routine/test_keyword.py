"""The keyword call: its modes, the forms of input it takes, and what it says to bad input."""

import pickle
import sys
import threading

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from oracle import (
    FEW_MODES,
    MODES,
    Mode,
    assert_agree,
    halved,
    keywords,
    product_xe,
    random_problem,
)
from tracing import with_peak_memory

from sg02cw import ParameterError, raw, sg02cw

P = random_problem(4, 2)
A, X, Q, G, D = (P[name] for name in "axqgd")


def read_only(w):
    w = w.copy()
    w.flags.writeable = False
    return w


def unaligned(w):
    copy = np.zeros(w.nbytes + 1, np.uint8)[1:].view(float).reshape(w.shape)
    copy[...] = w
    return copy


FORMS = {
    "C order": np.ascontiguousarray,
    "Fortran order": np.asfortranarray,
    "block": lambda w: np.pad(w, 1, constant_values=np.nan)[1:-1, 1:-1],
    "column-major block": lambda w: np.asfortranarray(np.pad(w, 1))[1:-1, 1:-1],
    "strided": lambda w: w.repeat(2, 0).repeat(3, 1)[::2, ::3],
    "reversed": lambda w: w[::-1, ::-1].copy()[::-1, ::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "big-endian": lambda w: w.astype(">f8"),
    "integer": lambda w: w.astype(int),
    "float32": lambda w: w.astype(np.float32),
    "long double": lambda w: w.astype(np.longdouble),
    "np.matrix": lambda w: w.view(np.matrix),
    "lists": lambda w: w.tolist(),
}


def whole_numbers(n, m):
    p = {name: np.round(8 * w) for name, w in random_problem(n, m).items()}
    return p | {"k": p["h"].T.copy()}


@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 0), (5, 2), (4, 9), (26, 7)])
@pytest.mark.parametrize("order", "CF")
def test_all_modes(n, m, order):
    p = {name: np.asarray(w, order=order) for name, w in random_problem(n, m).items()}
    for mode in MODES:
        result = sg02cw(**keywords(mode, p))
        assert_agree(mode, p, result)
        assert result.r is None or (result.r == result.r.T).all()
        halves = {name: np.asarray(w, order=order) for name, w in halved(mode, p).items()}
        assert_agree(mode, p, sg02cw(**keywords(mode, halves), uplo=mode.uplo))


@given(
    mode=st.sampled_from(MODES),
    n=st.integers(1, 140),
    m=st.integers(1, 150),
    forms=st.lists(st.sampled_from(list(FORMS)), min_size=10, max_size=10),
    scarce=st.booleans(),
)
def test_any_mixture_of_forms(mode, n, m, forms, scarce):
    p = whole_numbers(n, m)
    held = {name: FORMS[form](w) for form, (name, w) in zip(forms, p.items(), strict=True)}
    least = np.zeros(1)
    raw.sg02cw(*mode, n, m, *[None, n + m] * 9, None, least, -2)
    assert_agree(mode, p, sg02cw(**keywords(mode, held), ldwork=int(least[0]) if scarce else None))
    for name, w in whole_numbers(n, m).items():
        assert np.array_equal(held[name], w)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_array(form):
    p = whole_numbers(5, 3)
    for mode in FEW_MODES:
        result = sg02cw(**keywords(mode, {name: FORMS[form](w) for name, w in p.items()}))
        assert_agree(mode, p, result)
        assert all(type(w) is np.ndarray and w.dtype == float for w in result if w is not None)


def test_scalars_and_vectors():
    assert sg02cw(1, 3, 4, g=2) == ([[-8]], [[-5]], None)
    mode, p = Mode(*"CNIMHUN"), random_problem(4, 1)
    assert_agree(mode, p, sg02cw(**keywords(mode, p | {name: p[name].ravel() for name in "hkb"})))


@pytest.mark.parametrize("dico", "cd")
def test_no_quadratic_term_means_lyapunov_or_stein(dico):
    p = random_problem(4, 0)
    result = sg02cw(p["a"], p["x"], p["q"], dico=dico, job="norms", trans="t", uplo="lower")
    assert_agree(Mode(dico.upper(), *"NIMDLT"), p, result)


def test_order_zero():
    empty = np.zeros((0, 0))
    r, c, norms = sg02cw(empty, empty, empty, g=empty, job="N")
    assert (r.shape, c.shape, list(norms)) == ((0, 0), (0, 0), [0, 0])


def test_a_given_xe_is_used():
    for mode in (mode for mode in MODES if mode.jobg in "FH"):
        assert_agree(mode, P, sg02cw(**keywords(mode, P), xe=product_xe(mode, P)))
    assert sg02cw(1, 1, 1, f=1, e=1, xe=10, job="R").r == 20


def test_a_matrix_that_the_job_does_not_need_may_be_left_out():
    assert_agree(Mode(*"CCIMGUN"), P, sg02cw(A, X, g=G, job="C"))
    assert_agree(Mode(*"CRIMHUN"), P, sg02cw(A, X, Q, h=P["h"], k=P["k"], job="R"))
    assert_agree(Mode(*"CCIMHUN"), P, sg02cw(A, None, b=P["b"], k=P["k"], job="C"))


def test_stated_jobe_and_jobg_that_agree():
    assert_agree(Mode(*"CAGMDUN"), P, sg02cw(A, X, Q, d=D, e=P["e"], jobe="g", jobg="d"))


@pytest.mark.parametrize("name", "xqg")
@pytest.mark.parametrize("power", [-1000, 0, 1000])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_asymmetry_is_rounding_up_to_the_root_of_eps(name, power, dtype):
    def call(share):
        w = np.eye(4)
        w[0, 1] = share * np.sqrt(2 * np.finfo(dtype).eps)  # ‖W - W'‖ / ‖W‖ = share·sqrt(eps)
        w = np.ldexp(w, power if dtype is np.float64 else power // 10).astype(dtype)
        others = {"x": np.eye(4), "q": 0 * Q, "g": 0 * G}
        result = sg02cw(np.eye(4) / 2, **others | {name: w}, flag="P", job="R")
        return w, result.r

    if name != "x" or power <= 0:
        w, r = call(0.9)
        assert r[0, 1] == r[1, 0] == w[0, 1] / 2
    with pytest.raises(ValueError, match=f"^{name} is not symmetric.* pass uplo="):
        call(1.1)


@pytest.mark.parametrize("n", [3, 40])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
@pytest.mark.parametrize("name", "aexqgdfhkb")
def test_nan_and_inf(name, bad, n):
    p = random_problem(n, 3)
    p[name][-1, 1] = bad
    mode = Mode(*"DAGM", {"g": "G", "d": "D", "f": "F"}.get(name, "H"), *"LN")
    for uplo in (None, "L"):
        with pytest.raises(ValueError, match=rf"^{name} holds {bad} at \({len(p[name]) - 1}, 1\)"):
            sg02cw(**keywords(mode, p), uplo=uplo)
        r, c, _ = sg02cw(**keywords(mode, p), uplo=uplo, check_finite=False)
        assert not np.isfinite([r, c]).all()


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"a": A + 0j}, TypeError, "a has dtype complex128; expected real"),
        ({"a": "text"}, TypeError, "a has dtype <U4"),
        ({"x": scipy.sparse.csr_array(X)}, TypeError, "x is sparse"),
        ({"q": np.ma.array(Q)}, TypeError, "q is a masked array"),
        ({"q": list(np.ma.array(Q))}, TypeError, "q is a masked array"),
        ({"g": [[1, 2], [3]]}, ValueError, "g is ragged"),
        ({"a": np.full((4, 4), 2**53 + 1)}, ValueError, "a holds the int64 value 9007199254740993"),
        ({"a": D}, ValueError, r"a has shape \(4, 2\); expected a square"),
        ({"x": D}, ValueError, r"x has shape \(4, 2\); expected \(4, 4\)"),
        ({"q": 1.0}, ValueError, r"q has shape \(\); expected \(4, 4\)"),
        ({"g": None, "d": D.T}, ValueError, r"d has shape \(2, 4\); expected \(4, 2\): the tr"),
        ({"g": None, "d": D, "f": A}, ValueError, r"f has shape \(4, 4\); expected \(4, 2\)"),
        ({"q": None}, TypeError, "q is missing"),
        ({"x": None}, TypeError, "x is missing"),
        ({"g": None, "f": D}, TypeError, "d is missing"),
        ({"g": None, "h": D, "b": D}, TypeError, "k is missing"),
        ({"jobe": "G"}, TypeError, "e is missing"),
        ({"jobe": "I", "e": A}, ValueError, "jobe is 'I', but e is given"),
        ({"jobg": "D"}, ValueError, "jobg is 'D', but the quadratic term is given as g"),
        ({"d": D}, ValueError, "g and d are different forms"),
        ({"job": ["A"]}, TypeError, "job is of type list; expected a string"),
        ({"check_finite": "no"}, TypeError, "check_finite is 'no'; expected True or False"),
        ({"ldwork": 1.5}, TypeError, "ldwork is of type float"),
        ({"ldwork": 2**31}, ValueError, "ldwork is 2147483648; expected a 32-bit"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=f"^{message}"):
        sg02cw(**{"a": A, "x": X, "q": Q, "g": G} | changes)


@pytest.mark.parametrize(
    ("name", "value", "info"),
    [*((name, "?", -1 - i) for i, name in enumerate(Mode._fields)), ("ldwork", 15, -30)],
)
def test_a_negative_info_raises(name, value, info):
    with pytest.raises(ParameterError, match=f"^{name} is .*; expected") as caught:
        sg02cw(A, X, Q, g=G, **{"job": "R", name: value})
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, ValueError)
        assert (error.info, error.argument) == (info, name)


def test_a_problem_that_is_too_big_is_refused():
    huge = np.broadcast_to(1.0, (60000, 60000))
    with pytest.raises(ValueError, match="expected a 32-bit integer"):
        sg02cw(huge, huge, huge, g=huge, job="R")
    with pytest.raises(MemoryError, match=r"needs .* GiB of memory"):
        sg02cw(A, np.broadcast_to(X, (10**12, 4, 4)), Q)


@pytest.mark.parametrize("form", ["C order", "Fortran order", "block"])
def test_usable_inputs_are_not_copied(form):
    n = 200
    p = {name: FORMS[form](w) for name, w in random_problem(n, 2).items()}
    _, peak = with_peak_memory(sg02cw, p["a"], p["x"], p["q"], g=p["g"], e=p["e"])
    assert peak < (5 + 0.2) * 8 * n * n  # R, C, the workspace, and symmetrised X and G


def test_the_gil_is_released():
    """With no forced switches, the other thread runs only if the call lets go."""
    p, go, ran = random_problem(300, 1), threading.Event(), []
    other = threading.Thread(target=lambda: go.wait() and ran.append(True))
    interval = sys.getswitchinterval()
    other.start()
    sys.setswitchinterval(1000)
    try:
        go.set()
        for _ in range(200):
            if not ran:
                sg02cw(p["a"], p["x"], p["q"], g=p["g"])
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()
