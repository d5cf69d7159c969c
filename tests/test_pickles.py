"""Results that earlier releases pickled open whole, and pickle again."""

import pickle
from pathlib import Path

import numpy as np

from sg02cw import care_residual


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
        assert repr(refined) == "Refinement(correct digits: 2 given, 16 in x; converged)"
        assert (keyword.r, keyword.c, keyword.norms.tolist()) == (-8, -5, [3, 18])
        assert (error.info, error.argument) == (-2, "job")


def test_a_result_of_this_release_finds_its_poles_after_pickling():
    check = pickle.loads(pickle.dumps(care_residual(1, 1, 3, 1, np.float32(3), e=1, s=1)))
    assert (check.poles, check.stable) == (-3, True)
