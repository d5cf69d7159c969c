"""What a program can do with a failure: `on_failure`, `status`, and the classes of warnings."""

import pickle
import warnings

import numpy as np
import pytest
from claims import quietly
from solvers import KINDS, OUR_SOLVER, data, random_equation

from sg02cw import (
    AccuracyWarning,
    MarginalWarning,
    NoSolutionError,
    solve_continuous_are,
    solve_discrete_are,
    solve_discrete_lyapunov,
)


def scalars(*rows):
    """The stacks a, b, q and r of scalar equations."""
    return dict(zip("abqr", np.array(rows, float).T[..., None, None], strict=True))


CONTINUOUS = {
    "proved": (1, 1, 3, 1),
    "unstabilisable": (1, 0, 1, 1),
    "boundary": (0, 1, -1, 1),
    "singular_weight": (1, 1, 1, 0),
    "not_finite": (1, 1, np.inf, 1),
    "unknown": (1e300, 1e-300, 1, 1),  # X overflows
}


def test_each_failure_has_its_status_and_nan():
    found = solve_continuous_are(
        **scalars(*CONTINUOUS.values()), on_failure="nan", full_output=True
    )
    assert found.status.tolist() == list(CONTINUOUS)
    for w, first in ((found.x, 3), (found.gain, 3), (found.poles, -2)):
        assert (w[0].item(), np.isnan(w[1:]).all()) == (first, True)
    assert (found.proved[1:].any(), found.error[1:].min()) == (False, np.inf)
    assert pickle.loads(pickle.dumps(found)).status.tolist() == list(CONTINUOUS)


@pytest.mark.parametrize("status", list(CONTINUOUS))
def test_a_single_equation_has_a_string(status):
    found = solve_continuous_are(*CONTINUOUS[status], on_failure="nan", full_output=True)
    assert (type(found.status), found.status) == (str, status)
    assert np.isnan(found.poles).all() == (status != "proved")


@pytest.mark.parametrize("status", list(CONTINUOUS)[1:])
def test_every_error_of_a_stack_has_its_index_and_names_the_keyword(status):
    p = scalars(*[CONTINUOUS["proved"]] * 3, CONTINUOUS[status])
    with pytest.raises(ValueError, match='on_failure="nan"') as caught:
        solve_continuous_are(**{name: w.reshape(2, 2, 1, 1) for name, w in p.items()})
    assert pickle.loads(pickle.dumps(caught.value)).index == (1, 1)
    assert isinstance(caught.value, NoSolutionError) == (status in ("unstabilisable", "boundary"))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("workers", [1, 2])
def test_the_other_items_have_the_bits_of_their_single_calls(kind, dtype, workers):
    p = data(random_equation(kind, 3, 2, "es", stack=(40,), dtype=dtype))
    for place, name in enumerate(p):
        p[name][place, 0, 0] = np.nan
    p["a"][9, 0] = (kind in KINDS[1::2]) * p["e"][9, 0]  # a pole on the boundary
    p.get("b", p["q"].copy())[9, 0] = 0
    found = OUR_SOLVER[kind](**p, on_failure="nan", full_output=True, workers=workers)
    assert found.status[: len(p)].tolist() == ["not_finite"] * len(p)
    assert found.status[9] == ("unstabilisable" if "b" in p else "singular")
    assert np.array_equal(found.x, OUR_SOLVER[kind](**p, on_failure="nan"), equal_nan=True)
    good = np.flatnonzero(found.status == "proved")
    assert (len(good), np.isnan(np.delete(found.poles, good, 0)).all()) == (39 - len(p), True)
    for i in good:
        single = OUR_SOLVER[kind](**{name: w[i] for name, w in p.items()}, full_output=True)
        assert np.array_equal(found.x[i], single.x)
        assert np.array_equal(found.poles[i], single.poles)
        assert single.gain is None or np.array_equal(found.gain[i], single.gain)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"on_failure": "skip"}, ValueError, "on_failure is 'skip'; expected 'raise' or 'nan'"),
        ({"on_failure": ["nan"]}, ValueError, r"on_failure is \['nan'\]"),
        ({"unique": "no"}, TypeError, "unique is 'no'; expected True or False"),
        ({"q": np.eye(3)}, ValueError, r"q has shape \(3, 3\)"),
        (
            {"q": [np.eye(2), np.tri(2)]},
            ValueError,
            r"q\[1\] is not symmetric.*on_failure does not",
        ),
        ({"a": "A"}, TypeError, "a "),
    ],
)
def test_bad_arguments_still_raise(changes, error, message):
    p = dict.fromkeys("abqr", np.eye(2)) | {"on_failure": "nan"}
    with pytest.raises(error, match=f"^{message}"):
        solve_discrete_are(**p | changes)


def test_the_statuses_that_come_with_an_x():
    mixed = {"a": np.diag([0.5, 3]), "q": np.ones((2, 2)), "full_output": True}
    assert solve_discrete_lyapunov(**mixed).status == "estimated"
    found, message = quietly(solve_discrete_lyapunov, a=0.5, q=1e-320, full_output=True)
    assert (found.status, "about 4 correct digits" in message) == ("inaccurate", True)


def test_a_marginal_x_can_be_silenced_without_an_inaccurate_one():
    p = scalars((1, 1, 0, 1), (0.5, 0, 1e-320, 1), (1, 1, 0, 2), (1, 1, 1, 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = solve_discrete_are(**p, full_output=True)
        warnings.simplefilter("ignore", MarginalWarning)
        solve_discrete_are(**p)
    assert found.status.tolist() == ["marginal", "inaccurate", "marginal", "proved"]
    assert [w.category for w in caught] == [AccuracyWarning, MarginalWarning, AccuracyWarning]
    assert "in 2 of 4 items, first in [0]" in str(caught[1].message)
    assert {(issubclass(w.category, RuntimeWarning), w.filename) for w in caught} == {
        (True, __file__)
    }
