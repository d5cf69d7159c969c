"""Results that earlier releases pickled open whole, and pickle again."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from sg02cw import NoSolutionError, care_residual, solve_continuous_are


def test_results_pickled_by_the_first_release_open_whole():
    stored = (Path(__file__).parent / "data/results_0.1.0.pickle").read_bytes()
    for data in (stored, pickle.dumps(pickle.loads(stored))):
        riccati, stein, keyword = pickle.loads(data)
        assert riccati.relative.tolist() == [0, 5 / 11]
        assert (riccati.gain.ravel().tolist(), riccati.poles.tolist()) == ([3, -2], [[-2], [3]])
        assert (riccati.stable.tolist(), riccati.marginal.any()) == ([True, False], False)
        assert (stein.residual, stein.stable, stein.poles) == (-3, True, 0.5)
        assert (keyword.r, keyword.c, keyword.norms.tolist()) == (-8, -5, [3, 18])


def test_results_pickled_by_the_second_release_open_whole():
    stored = (Path(__file__).parent / "data/results_0.2.0.pickle").read_bytes()
    assert b"Spectrum" in stored
    for data in (stored, pickle.dumps(pickle.loads(stored))):
        unread, read, partly_read, refined, keyword, error = pickle.loads(data)
        assert (unread.poles.tolist(), unread.stable.tolist()) == ([[-2], [3]], [True, False])
        assert (read.gain, read.closed_loop, read.poles) == (2, 0, 0)
        assert (read.stable, read.marginal) == (True, False)
        assert (partly_read.residual, partly_read.poles) == (-4, -1 + 2j)
        assert (partly_read.stable, partly_read.marginal) == (True, False)
        assert (refined.x, refined.converged, refined.check.poles) == (3, True, -2)
        assert (refined.proved, refined.check.stable) == (False, True)
        assert repr(refined) == "Refinement(correct digits: 2 given, 16 in x; converged)"
        assert (keyword.r, keyword.c, keyword.norms.tolist()) == (-8, -5, [3, 18])
        assert (error.info, error.argument) == (-2, "job")


def test_results_pickled_by_the_third_release_open_whole():
    stored = (Path(__file__).parent / "data/results_0.3.0.pickle").read_bytes()
    for data in (stored, pickle.dumps(pickle.loads(stored))):
        unread, read, refined, stack, keyword, error = pickle.loads(data)
        assert (unread.poles.tolist(), unread.stable.tolist()) == ([[-2], [2]], [True, False])
        assert (read.gain, read.poles, read.stable, read.marginal) == (2, 0, True, False)
        assert (refined.x, refined.converged, refined.proved) == (3, True, False)
        assert (refined.check.poles, refined.check.stable) == (-2, True)
        assert (stack.x.ravel().tolist(), stack.check.stable.tolist()) == ([4, -1], [True, False])
        assert (stack.proved, stack.check.marginal.any()) == (False, False)
        assert (keyword.r, keyword.c, keyword.norms.tolist()) == (-8, -5, [3, 18])
        assert (error.cause, error.poles, error.directions, error.index) == (
            "unstabilisable",
            1,
            1,
            (),
        )
        assert str(error).startswith("no stabilising solution: b cannot move the mode at 1")


def test_results_pickled_by_the_fourth_release_open_whole():
    stored = (Path(__file__).parent / "data/results_0.4.0.pickle").read_bytes()
    for data in (stored, pickle.dumps(pickle.loads(stored))):
        unread, read, stack, unstable, refined, check, keyword, error = pickle.loads(data)
        assert (unread.x, unread.gain, unread.poles, unread.status) == (3, 3, -2, "proved")
        assert (read.x, read.gain, read.poles, read.proved) == (4, None, 0.5, True)
        assert (stack.x.ravel().tolist(), stack.poles.ravel().tolist()) == ([1, 0], [-1, 0])
        assert (stack.status.tolist(), unstable.status) == (["proved", "marginal"], "estimated")
        assert (refined.x, refined.proved, refined.check.stable) == (3, True, True)
        assert (check.relative, check.poles, check.stable) == (0, 2, False)
        assert (keyword.r, keyword.c, keyword.norms.tolist()) == (-8, -5, [3, 18])
        assert (error.cause, error.poles, error.index) == ("unstabilisable", 1, (1,))


@pytest.mark.parametrize("version", ["0.5.0", "0.6.0"])
def test_results_pickled_by_the_later_releases_open_whole(version):
    stored = (Path(__file__).parent / f"data/results_{version}.pickle").read_bytes()
    for data in (stored, pickle.dumps(pickle.loads(stored))):
        stack, refined, check, keyword, error = pickle.loads(data)
        assert stack.status.tolist() == ["proved", "unstabilisable"]
        assert (stack.x[0], stack.poles[0], np.isnan(stack.poles[1])) == (3, -2, True)
        assert (refined.x, refined.proved, check.poles, keyword.r) == (3, True, 2, -8)
        assert (error.cause, error.poles, error.index) == ("unstabilisable", 1, (1,))


def test_a_solution_finds_its_poles_after_pickling():
    found = pickle.loads(pickle.dumps(solve_continuous_are(1, 1, 3, 1, full_output=True)))
    assert (found.x, found.gain, found.poles, found.proved) == (3, 3, -2, True)


def test_an_error_pickles_after_its_arguments_have_been_extended():
    with pytest.raises(NoSolutionError) as caught:
        solve_continuous_are(1, 0, 1, 1)
    caught.value.args += ("context",)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.args[1:], error.cause, error.poles) == (("context",), "unstabilisable", 1)
    assert error.args[0].startswith("no stabilising solution")


def test_a_result_of_this_release_finds_its_poles_after_pickling():
    check = pickle.loads(pickle.dumps(care_residual(1, 1, 3, 1, np.float32(3), e=1, s=1)))
    assert (check.poles, check.stable) == (-3, True)
