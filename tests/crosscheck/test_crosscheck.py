"""The cross-check, against libsg02cw and against libraries with one fault each."""

import hashlib
import json
import re
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import slips
from builds import PROGRAMS, crosscheck, need, run
from calls import Call
from oracle import Mode, assert_agree, random_problem

import sg02cw
from sg02cw._native import _core
from sg02cw.crosscheck import LibraryError, compare, sample_call
from sg02cw.crosscheck._library import Library
from sg02cw.crosscheck._report import Report
from sg02cw.crosscheck._sweep import Sweep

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


def test_our_own_library_agrees_and_the_report_says_what_was_tested(installed):
    done = crosscheck(installed.shared, "--json", "--strict", "--seed=3")
    report = json.loads(done.stdout)
    assert (done.returncode, done.stderr, report["agreeing"]) == (0, "", report["calls"])
    assert (report["version"], report["seed"], report["modes"]) == (sg02cw.__version__, 3, 640)
    assert report["sha256"] == hashlib.sha256(installed.shared.read_bytes()).hexdigest()
    assert report["sizes"]["n"] == [0, 72]
    assert report["sizes"]["m"][1] > 2 * 65
    date = datetime.strptime(report["date"], "%Y-%m-%dT%H:%M:%S%z")
    assert timedelta(0) <= datetime.now(timezone.utc) - date < timedelta(hours=1)
    assert "libopenblas" in report["blas"]["theirs"]
    assert report["blas"]["ours"] == sg02cw.blas_info().name
    assert crosscheck("--version").stdout == f"sg02cw {sg02cw.__version__}\n"


def test_ctrlsys_is_called_as_c_and_shows_only_known_differences():
    extension = pytest.importorskip("ctrlsys._slicot", reason="needs ctrlsys").__file__
    done = crosscheck(extension, "--n=3")
    assert (done.returncode, "by value" in done.stdout) == (0, True), done.stdout + done.stderr
    assert "in 32 modes: DICO = C, JOB = A/R, JOBG = G, M = 0\n" in done.stdout


@pytest.mark.parametrize(
    ("condition", "where"),
    [
        ("*n > 64 && is(jobg, 'H')", ["JOBG = H", "N > 64"]),
        ("*n == 1 && is(uplo, 'L')", ["UPLO = L", "N = 1"]),
        ("is(trans, 'C')", ["TRANS = C"]),
        ("*jobe == 'g'", ["JOBE = G", "JOBE in lower case"]),
        ("dico_length > 1", ["DICO as a word"]),
        ("*m == 2 * *n && *n > 1 && *ldxe > *ldk", ["M > N"]),
        ("is(dico, 'C') && is(job, 'R') && is(jobg, 'G') && *m == 0", ["JOBG = G", "M = 0"]),
    ],
)
def test_a_wrong_r_is_found_whatever_it_depends_on(faulty, condition, where):
    """The last is in modes where SLICOT's R is known to be wrong, but has another value."""
    report = Report(None, None, 0, False)
    with Library(faulty(f"WRONG_R_IF={condition}")) as library:
        for case, call, comparison in Sweep(library, None, None, 0):
            report.add(case, call, comparison)
            if not report.passed and call.mode[1] == "A":  # all modes with JOB = R have been made
                break
    (finding,) = report.data()["differences"]
    assert (finding["what"], finding["wrong"], finding["known"]) == ("R differs", "theirs", False)
    assert set(where) <= set(finding["where"])


def test_each_slip_in_a_plain_routine_is_found(tmp_path):
    need("gfortran", package="openblas")
    sound = slips.build(slips.PLAIN, tmp_path)
    assert not slips.is_exposed(sound)
    assert crosscheck(sound, "--strict", "--n=3", "--m=4").returncode == 0
    outcomes = list(slips.trial(6, 1, tmp_path))
    assert [slip for slip, exposed, found in outcomes if exposed and not found] == []
    assert sum(exposed for _, exposed, _ in outcomes) >= 4


def test_a_fortran_symbol_without_an_underscore(faulty):
    assert compare(faulty("NAME=sg02cw"), *sample_call("CNGMHLT", 3, 2)).agrees


def test_an_upper_case_symbol(faulty):
    assert compare(faulty("NAME=SG02CW"), *sample_call("CNGMHLT", 3, 2)).agrees


def test_the_faults_of_slicot_are_known(faulty):
    done = crosscheck(library := faulty("SLICOT"), "--n=2", "--m=0")
    assert (done.returncode, done.stdout.count("[known]"), done.stdout.count("[NEW]")) == (0, 4, 0)
    assert "in 32 modes: DICO = C, JOB = A/R, JOBG = G\n" in done.stdout
    assert " modes: DICO = D, JOB = A, JOBE = G, JOBG = F/H, padded arrays\n" in done.stdout
    summary = r"Of (\d+) calls, (\d+) agree, (\d+) differ in known ways, and 0 in other ways"
    calls, agreeing, known = map(int, re.search(summary, done.stdout).groups())
    assert calls == agreeing + known > agreeing
    assert len(done.stdout.splitlines()) <= 30
    strict = crosscheck(library, "--n=2", "--m=0", "--strict")
    assert (strict.returncode, "FAILED: with --strict" in strict.stdout) == (1, True)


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
    assert finding["what"] == "stops the program on a bad argument"
    assert 30 < finding["calls"] < 60  # of one mode, since each costs a new process


def test_a_crash(faulty):
    finding = only_finding(faulty("CRASH"), "--n=20", "--m=0")
    assert finding["what"] == "crashes (Segmentation fault)"
    assert (finding["where"], len(finding["modes"])) == (["JOBG = H"], 160)


def test_a_library_that_keeps_crashing_is_cut_short(faulty):
    report = json.loads(crosscheck(faulty("CRASH"), "--json").stdout)
    assert (report["complete"], report["differences"][0]["calls"]) == (False, 200)


def test_a_hang(faulty):
    finding = only_finding(faulty("HANG"), *ONE_SHAPE)
    assert (finding["what"], finding["modes"]) == ("hangs", ["DRGPDLT"])


@pytest.mark.parametrize(
    ("macro", "cause"),
    [
        ("UNRESOLVED=1", "undefined symbol: missing_routine"),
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


def test_a_missing_routine_that_is_never_called_does_no_harm(faulty):
    assert compare(faulty("UNRESOLVED=99"), *sample_call("DNGMDUN", 70, 3)).agrees


def test_a_missing_file_and_a_bad_option(tmp_path):
    with pytest.raises(LibraryError, match="no such file"):
        compare(tmp_path / "absent.so", *sample_call("CAIMGUN", 1, 1))
    for done, cause in [
        (crosscheck(tmp_path / "absent.so"), "no such file"),
        (crosscheck(__file__), "invalid ELF header"),
        (crosscheck(__file__, "--n=-1"), "--n: found '-1'; expected"),
        (crosscheck("--json"), "found no LIBRARY"),
        (crosscheck("--calls=calls", "--seed=1"), "found --seed with --calls"),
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
