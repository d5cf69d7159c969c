"""Recording a program's calls, reading the recording, and checking against it."""

import ctypes
import json
import random
import signal
import struct
import sys
import tracemalloc
import warnings
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from builds import PROGRAMS, ROOT, crosscheck, fortran_entry, need, run
from calls import ARRAYS, Call
from oracle import FEW_MODES, MODES, Mode, assert_agree, expected, random_problem

from sg02cw import raw, sg02cw
from sg02cw.crosscheck import read_calls

STORED = ROOT / "tests/data/calls_1.sg02cw"
HEADER = 96  # bytes


def record(*words, **settings):
    return run(sys.executable, "-m", "sg02cw.record", *words, check=False, **settings)


def check(*words):
    done = crosscheck("--json", *words)
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)


def results(call):
    return [call.outputs.get(name) for name in ("r", "c", "norms")]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A folder with the recorder's object, and the plain routine's object and shared library."""
    need("gfortran", package="openblas")
    folder = tmp_path_factory.mktemp("recorder")
    assert record("--source", folder / "recorder.c").returncode == 0
    run("gcc", "-O2", "-Wall", "-Wextra", "-Werror", "-fPIC", "-c", "recorder.c", cwd=folder)
    run(
        "gfortran",
        "-fPIC",
        "-frecursive",
        "-c",
        PROGRAMS / "plain_sg02cw.f90",
        "-o",
        "plain.o",
        cwd=folder,
    )
    run("gfortran", "-shared", "plain.o", "-lopenblas", "-o", "libplain.so", cwd=folder)
    return folder


@pytest.fixture
def program(built, tmp_path):
    """A function that links recorded.c, by default with the shared library."""

    def link(*words):
        words = words or [built / "libplain.so"]
        options = ["-std=gnu11", "-fopenmp", "-lopenblas", "-o", tmp_path / "program"]
        run("gfortran", PROGRAMS / "recorded.c", *words, *options)
        return tmp_path / "program"

    return link


def recording_routine(built, path, monkeypatch, library=None):
    """Return SG02CW, with the arguments of the raw call, as a routine that records in `path`."""
    wrapped = path.with_suffix(".so")
    objects = [built / "recorder.o", library or built / "plain.o"]
    run(
        "gfortran",
        "-shared",
        *objects,
        "-Wl,--wrap=sg02cw_,-Bsymbolic",
        "-lopenblas",
        "-o",
        wrapped,
    )
    monkeypatch.setenv("SG02CW_RECORD", str(path))
    return fortran_entry(SimpleNamespace(sg02cw_=ctypes.CDLL(str(wrapped))["__wrap_sg02cw_"]))


@pytest.fixture
def recorded(built, tmp_path, monkeypatch):
    return recording_routine(built, tmp_path / "calls", monkeypatch), tmp_path / "calls"


def test_every_mode_is_recorded_and_given_back(recorded, built):
    """What may not be read is NaN, or a null pointer."""
    routine, path = recorded
    rng, made = random.Random(0), []
    for mode in MODES:
        p = random_problem(rng.choice([1, 2, 5]), rng.choice([0, 1, 3, 7, 11]))
        call = Call(mode, p, pad=[rng.randrange(3) for _ in ARRAYS])
        call.with_workspace(call.query(raw.sg02cw, -2) + rng.choice([0, 10**4]))
        made.append((mode, p, call.args, call.run(routine)))

    for call, (mode, p, args, wanted) in zip(read_calls(path), made, strict=True):
        assert all(map(np.array_equal, results(call), wanted))
        assert_agree(mode, p, found := sg02cw(**call.keywords))
        assert call.compare(*found).agrees
        arguments = call.arguments
        for given, again in zip(args.values(), arguments, strict=True):
            assert not isinstance(given, int | str) or given == again
        assert raw.sg02cw(*arguments) == 0
        assert call.compare(r=arguments[23], c=arguments[25], norms=arguments[27]).agrees
        assert arguments[9] is not call.arguments[9]
    for library in ([], [built / "libplain.so"]):
        status, report = check(*library, "--calls", path)
        assert (status, report["agreeing"], report["modes"], report["complete"]) == (
            0,
            640,
            640,
            True,
        )


def test_no_array_of_a_query_or_an_illegal_call_is_read(recorded):
    routine, path = recorded
    absent, infos = dict.fromkeys([*ARRAYS, "norms"]), []
    for mode in FEW_MODES:
        for m in (1, 3, 5):
            call = Call(mode, random_problem(2, m)).with_workspace(50)
            changes = [{"ldwork": -1}, {"ldwork": -2}, {"trans": "x"}, {"n": -1}, {"lda": 1}]
            changes += [{"ldx": 1}, {"ldwork": call.query(raw.sg02cw, -2) - 2}]
            infos += [call(routine, **absent, **change) for change in changes]
    assert set(infos) == {0, -7, -8, -11, -17, -30}
    calls = list(read_calls(path))
    assert [call.outputs for call in calls] == [{"info": info} for info in infos]
    assert [raw.sg02cw(*call.arguments) for call in calls] == infos
    assert all(call.keywords is None for call in calls)
    assert check("--calls", path)[1]["agreeing"] == len(infos)


def test_a_port_is_held_to_the_terms_and_not_to_the_residual(recorded):
    routine, path = recorded
    mode, p = Mode(*"DNGMHLT"), random_problem(30, 4)
    p["q"] -= mode.whole(expected(mode, p)[0])  # so that R is rounding error alone
    Call(mode, p).with_workspace(10**4).run(routine)
    (call,) = read_calls(path)
    r, c, norms = expected(mode, p)
    assert not np.allclose(r, call.outputs["r"], rtol=1e-3, atol=0)
    assert call.compare(r=r, c=c, norms=norms).agrees
    (difference,) = call.compare(r=r + 1e-9, c=c).differences
    assert (difference.what, difference.wrong) == ("R differs", "ours")
    assert not call.compare(c=np.full_like(c, np.nan)).agrees
    for given, message in [({}, "no result is given"), ({"c": c[1:]}, r"c has shape \(29, 30\)")]:
        with pytest.raises(ValueError, match=message):
            call.compare(**given)


@pytest.mark.parametrize(("asymmetry", "agrees"), [(1e-11, True), (1e-5, False)])
def test_either_triangle_of_hk_is_right_if_k_is_only_rounded(recorded, asymmetry, agrees):
    routine, path = recorded
    mode, p = Mode(*"CRIMHUN"), random_problem(4, 2)
    p["k"][0, 0] *= 1 + asymmetry
    Call(mode, p).with_workspace(1).run(routine)
    (call,) = read_calls(path)
    assert call.compare(r=expected(mode, p)[0].T).agrees == agrees


def test_a_faulty_library_shows_in_its_recording_and_in_a_replay(
    built, installed, tmp_path, monkeypatch
):
    options = ["-shared", "-fPIC", "-DWRONG_R_IF=*ldr > *lda", PROGRAMS / "faulty.c"]
    faulty = installed.link(tmp_path / "libfaulty.so", "gcc", *options)
    routine = recording_routine(built, path := tmp_path / "calls", monkeypatch, faulty)
    for pad in (0, 1):
        Call(Mode(*"CAIMGUN"), random_problem(3, 1), pad).with_workspace(9)(routine)
    for library in ([], [faulty]):
        status, report = check(*library, "--calls", path)
        (finding,) = report["differences"]
        assert (status, report["agreeing"], finding["wrong"]) == (1, 1, "theirs")
        assert f"list(read_calls({str(path)!r}))[1]" in finding["reproduce"]
    assert check(installed.shared, "--calls", path)[0] == 0


def test_threads_and_a_forked_child_share_a_recording(program, tmp_path):
    done = record("calls", program(), "fork", "1000", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (7, f"{sum(range(1000)) - 12000}\n")
    assert done.stderr == "Recorded 2001 SG02CW calls in calls.\n"
    _, *calls = read_calls(tmp_path / "calls")
    assert sorted(call.outputs["r"].item() for call in calls) == list(range(-12, 1988))


def test_a_crash_and_a_stop_in_xerbla_keep_their_status_and_their_calls(program, built, tmp_path):
    stopping = program("-DXERBLA", built / "libplain.so")
    assert record("crash", stopping, "crash", "2", cwd=tmp_path).returncode == -signal.SIGSEGV
    assert len(list(read_calls(tmp_path / "crash"))) == 3
    assert record("stop", stopping, "illegal", "2", cwd=tmp_path).returncode == 5
    assert [call.outputs["info"] for call in read_calls(tmp_path / "stop")] == [0, 0, 0, None]
    assert check("--calls", tmp_path / "stop")[0] == 0


def test_a_library_with_64_bit_integers(program, tmp_path):
    run(sys.executable, ROOT / "tools/join_sources.py", tmp_path / "sg02cw.f90")
    wide = ["-shared", "-fPIC", "-fdefault-integer-8", "sg02cw.f90", "-l:libblas64.so.3"]
    run("gfortran", *wide, "-o", "libwide.so", cwd=tmp_path)
    linked = program("-DINTEGER=long", tmp_path / "libwide.so")
    assert record("calls", linked, "plain", "2", cwd=tmp_path).returncode == 7
    _, first, second = read_calls(tmp_path / "calls")
    assert (first.outputs["r"], second.outputs["r"]) == (-12, -11)
    assert check("--calls", tmp_path / "calls")[0] == 0


def test_a_static_link_needs_the_source_and_is_told_so(program, built, tmp_path):
    done = record("calls", program(built / "plain.o"), "plain", "2", cwd=tmp_path)
    assert (done.returncode, "--wrap=sg02cw_" in done.stderr) == (7, True)
    linked = program(built / "recorder.o", built / "plain.o", "-Wl,--wrap=sg02cw_")
    assert run(linked, "plain", "2", cwd=tmp_path, check=False).stdout == "-23\n"
    assert not (tmp_path / "calls").exists()
    for calls in (3, 6):
        run(linked, "plain", "2", cwd=tmp_path, check=False, env={"SG02CW_RECORD": "calls"})
        assert len(list(read_calls(tmp_path / "calls"))) == calls


def test_the_program_goes_on_when_calls_cannot_be_written(program, built, tmp_path):
    linked = program(built / "recorder.o", built / "plain.o", "-Wl,--wrap=sg02cw_")
    (tmp_path / "notes").write_text("mine")
    for name, why in [("notes", "not a recording"), ("no/folder", "No such"), ("full", "limit")]:
        limited = ["bash", "-c", 'ulimit -f 1; exec "$0" plain 50', linked]
        done = run(*limited, cwd=tmp_path, check=False, env={"SG02CW_RECORD": name})
        assert (done.returncode, done.stdout, done.stderr.count(why)) == (7, "625\n", 1)
    assert (tmp_path / "notes").read_text() == "mine"
    assert len(list(read_calls(tmp_path / "full"))) == 1 + (1024 - HEADER) // (HEADER + 5 * 8)


def test_the_command_overwrites_nothing_and_names_what_is_wrong(tmp_path):
    (tmp_path / "notes").write_text("mine")
    for words, cause in [
        (["notes", "true"], "notes exists"),
        (["--source", "notes"], "notes exists"),
        (["calls"], "expected CALLS and a PROGRAM"),
        (["calls", "no-such-program"], "no-such-program"),
    ]:
        done = record(*words, cwd=tmp_path)
        assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("notes", "mine")]


def test_the_stored_recording_of_format_1_opens_whole():
    *calls, query, illegal = read_calls(STORED)
    assert (query.outputs, query.arguments[-1], illegal.outputs) == ({"info": 0}, -1, {"info": -11})
    for call, mode in zip(calls, FEW_MODES, strict=True):
        assert call.arguments[:9] == (*mode, 2, 1)
        assert_agree(mode, stored_problem(), results(call))
        assert_agree(mode, stored_problem(), sg02cw(**call.keywords))


def stored_problem():
    p = {name: np.array([[1.0, 2], [3, 4]]) + i for i, name in enumerate("aexqg")}
    p |= {name: p[name] + p[name].T for name in "xqg"}
    p |= {name: np.array([[1.0], [-2]]) + i for i, name in enumerate("dfbh")}
    return p | {"k": 2 * p["h"].T}


def read_all(path, content):
    """Return the number of calls in a file with this content, and the warnings."""
    path.write_bytes(content)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        return sum(1 for _ in read_calls(path)), [str(warning.message) for warning in warned]


def records():
    content, start = STORED.read_bytes(), 0
    while start < len(content):
        size = HEADER + 8 * struct.unpack_from("<Q", content, start + 80)[0]
        yield content[start : (start := start + size)]


def test_recordings_can_be_joined_and_cut_anywhere(tmp_path):
    first, second, *_ = records()
    path = tmp_path / "calls"
    assert read_all(path, 2 * STORED.read_bytes()) == (164, [])
    for cut in range(1, len(second)):
        for after in (b"", first):
            calls, (warning,) = read_all(path, first + second[:cut] + after)
            assert (calls, "was cut short" in warning) == (1 + bool(after), True)
    status, report = check("--calls", path)
    assert (status, report["calls"], report["complete"]) == (0, 2, False)
    assert "was cut short" in crosscheck("--calls", path).stdout


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"1, 2, 3\n", "expected a recording of SG02CW's calls"),
        (STORED.read_bytes().replace(b"\n", b"\r\n"), "copy it as a binary file"),
        (STORED.read_bytes()[:50], "cut short in its first call"),
        (STORED.read_bytes().replace(b"\n\1", b"\n\2"), "format version 2; expected 1"),
        (STORED.read_bytes() + b"the end", "call 83 of .* is damaged"),
    ],
    ids=["empty", "text", "line ends", "no whole call", "newer", "trailing text"],
)
def test_another_file_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read_all(tmp_path / "calls", content)
    assert crosscheck("--calls", tmp_path / "calls").returncode == 2


def test_damage_is_refused_in_little_memory(tmp_path):
    """Half of the damaged headers get a right checksum, so that their sizes are believed."""
    rng, parts, refused = random.Random(0), list(records())[:3], 0
    tracemalloc.start()
    for trial in range(1000):
        part = bytearray(parts[1])
        if trial % 2:
            value = rng.choice([-(2**31), -1, 0, 3, 2**15, 2**31 - 1])
            struct.pack_into("<i", part, 4 * rng.randrange(2, 22), value)
            struct.pack_into("<I", part, HEADER - 4, zlib.crc32(part[: HEADER - 4]))
        else:
            part[rng.randrange(len(part))] ^= 1 << rng.randrange(8)
        try:
            calls, warned = read_all(tmp_path / "calls", parts[0] + part + parts[2])
        except ValueError as error:
            refused += "call 2 of" in str(error)
        else:
            assert trial % 2
            assert calls + len(warned) == 3
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refused > 600
    assert peak < 2**23


def test_memory_does_not_grow_with_the_calls(tmp_path):
    measure = (
        "import runpy, tracemalloc, sg02cw.crosscheck, atexit; tracemalloc.start();"
        "atexit.register(lambda: print(tracemalloc.get_traced_memory()[1]));"
        "runpy.run_module('sg02cw.crosscheck', run_name='__main__')"
    )
    peaks = []
    for copies in (2, 20):
        (tmp_path / "calls").write_bytes(copies * STORED.read_bytes())
        done = run(sys.executable, "-c", measure, "--calls", tmp_path / "calls")
        peaks.append(int(done.stdout.split()[-1]))
    assert peaks[1] < peaks[0] + 100_000
