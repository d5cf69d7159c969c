"""INFO, the workspace sizes, and each place where SLICOT's behaviour settles the manual."""

import csv
from pathlib import Path

import numpy as np
import pytest
from calls import ARRAYS, Call, contents
from oracle import FEW_MODES, MODES, Mode, assert_agree, random_problem

from sg02cw import raw

INT_MAX = 2**31 - 1
P = random_problem(3, 2)
FULLEST = Mode(*"DNGMHUN")  # references every array
FAULTS = {
    **dict.fromkeys(Mode._fields, "X"),
    **{"n": -1, "m": -1},
    **{f"ld{name}": 1 for name in ARRAYS},
    "ldwork": 1,
}
CODES = dict(zip(FAULTS, [*range(-1, -10, -1), *range(-11, -28, -2), -30], strict=True))


def ready(mode, p=P):
    call = Call(mode, p)
    return call.with_workspace(call.query(raw.sg02cw, -1))


def query(flags, n, m, ldwork):
    """INFO and DWORK(1), with no other array."""
    dwork = np.zeros(1)
    info = raw.sg02cw(*flags, n, m, *[None, max(1, n, m)] * 9, None, dwork, ldwork)
    return info, dwork[0]


@pytest.mark.parametrize("first", range(len(FAULTS)), ids=list(FAULTS))
def test_the_first_bad_argument_sets_info(first, capfd):
    name, *later = list(FAULTS)[first:]
    call = ready(FULLEST)
    q = call.args["r"].copy()
    assert call(raw.sg02cw, **{name: FAULTS[name]}) == CODES[name]
    assert call(raw.sg02cw, **{key: FAULTS[key] for key in (name, *later)}) == CODES[name]
    assert (call.args["r"] == q).all()
    assert capfd.readouterr() == ("", "")


def test_a_leading_dimension_is_held_to_n_only_where_the_array_is_referenced():
    for mode in FEW_MODES:
        call, held = ready(mode), contents(mode, P)
        for name in ARRAYS:
            least = len(held[name]) if name in held else 1
            assert call(raw.sg02cw, **{f"ld{name}": least - 1}) == CODES[f"ld{name}"], mode


@pytest.mark.parametrize("ldwork", [-1, -2])
def test_queries_come_after_the_other_checks(ldwork):
    assert ready(FULLEST)(raw.sg02cw, ldc=1, ldwork=ldwork) == -27


def test_ldwork_below_the_queries_is_an_error_that_gives_the_minimum():
    assert query("DNGMHUN", 3, 2, -3) == (-30, 9)
    assert query("CRIMFUN", 3, 2, -3) == (-30, 1)


def test_the_workspace_table():
    with (Path(__file__).parents[1] / "data/slicot_workspace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        flags = row["dico"] + row["job"] + row["jobe"] + "M" + row["jobg"] + "UN"
        n, m = int(row["n"]), int(row["m"])
        least = max(1, min(int(row["manual_min"]), int(row["slicot_min"])))
        assert query(flags, n, m, -2) == (0, least), row
        assert query(flags, n, m, -1)[1] >= least, row
        if least > 1:
            assert query(flags, n, m, least - 1) == (-30, least), row


def test_workspace_sizes_past_32_bits():
    assert query("DBIMGUN", 27000, 0, -2) == (0, 3 * 27000**2)
    assert query("DBIMGUN", 27000, 0, INT_MAX) == (-30, 3 * 27000**2)
    assert query("DBIMGUN", INT_MAX, 0, -2) == (0, float(3 * INT_MAX**2))
    for mode in FEW_MODES:
        least, best = (query(mode, 30000, 40000, ldwork)[1] for ldwork in (-2, -1))
        assert least <= best <= max(least, INT_MAX), mode


def test_only_the_first_letter_of_a_flag_counts_in_either_case():
    words = ("discrete", "Norms", "general", "minus", "h", "upper", "conjugate")
    mode = FULLEST._replace(trans="T")
    found = ready(mode).run(raw.sg02cw, **dict(zip(Mode._fields, words, strict=True)))
    assert_agree(mode, P, found)


@pytest.mark.parametrize("m", [0, -5, INT_MAX])
def test_m_is_meaningless_when_g_is_given(m):
    for mode in (mode for mode in MODES if mode.jobg == "G"):
        assert_agree(mode, P, ready(mode).run(raw.sg02cw, m=m))


def test_no_workspace_is_needed_where_the_manual_asks_for_none():
    for mode in (mode for mode in MODES if mode.jobg in "FH" and mode.job in "AC"):
        assert_agree(mode, P, Call(mode, P).with_workspace(0).run(raw.sg02cw))


def test_order_zero():
    for mode in FEW_MODES:
        norms, dwork = np.full(4, 7.0), np.zeros(1)
        assert raw.sg02cw(*mode, 0, 2, *[None, 2] * 9, norms, dwork, 1) == 0
        assert list(norms) == [0] * mode.norm_count + [7] * (4 - mode.norm_count)
        assert dwork[0] == 1


@pytest.mark.parametrize("dico", "CD")
def test_the_xe_that_is_given_is_used(dico):
    call = ready(Mode(dico, *"RGMFUN"), {name: np.ones((1, 1)) for name in P})
    r = call.run(raw.sg02cw, xe=np.array([10.0]))[0]
    assert r == (2 * 10 - 1 + 1 if dico == "C" else 10 - 1 - 1 + 1)
