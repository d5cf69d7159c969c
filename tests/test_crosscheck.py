"""The cross-check, against libsg02cw and against libraries with one fault each."""

import json

import numpy as np
import pytest
from builds import PROGRAMS, crosscheck, run
from calls import Call
from oracle import Mode, assert_agree, random_problem

from sg02cw._native import _core
from sg02cw.crosscheck import LibraryError, compare, sample_call

ONE_SHAPE = ("--n=2", "--m=3")


@pytest.fixture
def faulty(installed, tmp_path):
    def build(macro):
        options = ["-shared", "-fPIC", f"-D{macro}", PROGRAMS / "faulty.c"]
        return installed.link(tmp_path / "libfaulty.so", "gcc", *options)

    return build


def only_finding(library, *options):
    """The one cause that is reported, once its reproducer has shown it again."""
    done = crosscheck(library, "--json", *options)
    report = json.loads(done.stdout)
    (finding,) = report["differences"]
    assert (done.returncode, report["passed"], finding["known"]) == (1, False, False)
    assert report["agreeing"] == report["calls"] - finding["calls"]
    assert [again.what for again in eval(finding["reproduce"]).differences] == [finding["what"]]
    return finding


def test_our_own_library_agrees(installed):
    done = crosscheck(installed.shared)
    agreeing, _, calls = done.stdout.split()[:3]
    assert (done.returncode, done.stderr, agreeing) == (0, "", calls)
    assert int(calls) > 640 * 3 * 4


def test_an_upper_case_symbol(faulty):
    assert compare(faulty("NAME=SG02CW"), *sample_call("CNGMHLT", 3, 2)).agrees


def test_the_faults_of_slicot_are_known(faulty):
    done = crosscheck(faulty("SLICOT"))
    assert (done.returncode, done.stdout.count("[known]"), done.stdout.count("[NEW]")) == (0, 5, 0)
    assert "in 32 modes: DICO = C, JOB = A/R, JOBG = G, M = 0\n" in done.stdout
    assert "in 16 modes: DICO = D, JOB = A, JOBE = G, JOBG = F/H, padded arrays\n" in done.stdout
    assert len(done.stdout.splitlines()) <= 30


def test_a_wrong_sign_in_one_mode(faulty):
    finding = only_finding(faulty("WRONG_SIGN"), "--seed=7", *ONE_SHAPE)
    assert (finding["what"], finding["wrong"]) == ("R differs", "theirs")
    assert finding["modes"] == ["DRGPDLT"]
    assert "seed=7" in finding["reproduce"]


def test_a_write_into_padding(faulty):
    finding = only_finding(faulty("PADDING"), "--n=1")
    assert finding["what"] == "writes to the padding rows of C"
    assert finding["where"] == ["JOB = C", "M > N", "padded arrays"]


def test_a_stop_that_names_no_argument(faulty):
    finding = only_finding(faulty("STOP"), *ONE_SHAPE)
    assert (finding["what"], finding["calls"]) == ("stops the program on a bad argument", 20)


def test_a_crash(faulty):
    finding = only_finding(faulty("CRASH"), "--n=2")
    assert finding["what"] == "crashes (Segmentation fault)"
    assert (finding["where"], len(finding["modes"])) == (["JOBG = H", "M = 0"], 160)


def test_a_library_that_keeps_crashing_is_cut_short(faulty):
    report = json.loads(crosscheck(faulty("CRASH"), "--json").stdout)
    assert (report["complete"], report["differences"][0]["calls"]) == (False, 200)


def test_a_hang(faulty):
    finding = only_finding(faulty("HANG"), *ONE_SHAPE)
    assert (finding["what"], finding["modes"]) == ("hangs", ["DRGPDLT"])


@pytest.mark.parametrize(
    ("macro", "cause"),
    [
        ("UNRESOLVED", "undefined symbol: missing_routine"),
        ("NAME=other_", "exports none of sg02cw_"),
    ],
)
def test_a_library_that_cannot_be_used(installed, tmp_path, macro, cause):
    # Linked statically, or the loader would find libsg02cw's own symbol behind this library.
    library = tmp_path / "libfaulty.so"
    archive = [installed.lib / "libsg02cw.a", "-Wl,--exclude-libs,ALL", "-lopenblas"]
    flags = ["-shared", "-fPIC", f"-D{macro}", *installed.flags("--cflags")]
    run("gcc", *flags, PROGRAMS / "faulty.c", *archive, "-o", library)
    done = crosscheck(library)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_a_missing_file_and_a_bad_option(tmp_path):
    with pytest.raises(LibraryError, match="no such file"):
        compare(tmp_path / "absent.so", *sample_call("CAIMGUN", 1, 1))
    for done, cause in [
        (crosscheck(tmp_path / "absent.so"), "no such file"),
        (crosscheck(__file__), "invalid ELF header"),
        (crosscheck(__file__, "--n=-1"), "--n: found '-1'; expected"),
    ]:
        assert done.returncode == 2
        assert cause in done.stderr


def test_a_ports_own_call(faulty):
    library, p = faulty("WRONG_SIGN"), random_problem(5, 2)
    for mode, agrees in [(Mode(*"DNGPHLT"), True), (Mode(*"DRGPDLT"), False)]:
        call = Call(mode, p, pad=1).with_workspace(100)
        q = call.args["r"].copy()
        comparison = compare(library, **call.args)
        assert comparison.agrees == (comparison.error < 20) == agrees
        assert_agree(mode, p, [comparison.ours.get(name) for name in ("r", "c", "norms")])
        assert np.array_equal(call.args["r"], q)


def test_the_formulas_can_blame_us(installed, monkeypatch):
    routine = _core.sg02cw
    monkeypatch.setattr(_core, "sg02cw", lambda *given: routine(*given[:3], b"P", *given[4:]))
    (difference,) = compare(installed.shared, *sample_call("CRIMGUN", 2, 0)).differences
    assert (difference.wrong, difference.known) == ("ours", False)
