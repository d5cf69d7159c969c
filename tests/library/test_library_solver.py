"""SG02CW_SOLVE in libsg02cw: its contract, its entries, and the programs that use it."""

import ctypes
import platform
import re
from pathlib import Path

import exact
import numpy as np
import pytest
from builds import PROGRAMS, ROOT, Installation, need, run
from claims import ROUNDED
from families import member
from models import MODELS, model
from solvers import KINDS, random_equation, tried

ARGUMENTS = [
    "dico", "jobe", "jobs", "jobx", "uplo", "trans", "n", "m", "a", "lda", "e", "lde", "b", "ldb",
    "q", "ldq", "r", "ldr", "s", "lds", "x", "ldx", "k", "ldk", "error", "dwork", "ldwork",
]  # fmt: skip
POISON = -7e77
LQR = """X
  1.7320508075688772  1.0000000000000000
  1.0000000000000000  1.7320508075688772
Gain
  1.0000000000000000  1.7320508075688772
The relative error of X is proved to be at most 5.0E-17
"""


class Call:
    """The arguments for an equation in SciPy's form. All that must not be read holds NaN."""

    def __init__(self, kind, p, *, uplo="U", trans="N", pad=0, start=None):
        a, e, q = p["a"], p.get("e"), p["q"]
        if "lyapunov" in kind:
            a, e, q = a.T, None if e is None else e.T, -q if kind == KINDS[2] else q
        if trans != "N":
            a, e = a.T, None if e is None else e.T
        n, m = len(a), p["b"].shape[1] if "b" in p else 0
        self.n, self.m = n, m
        self.values = {
            "dico": "CD"[kind in KINDS[1::2]],
            "jobe": "IG"["e" in p],
            "jobs": "ZG"["s" in p],
            "jobx": "NG"[start is not None],
            "uplo": uplo,
            "trans": trans,
            "n": n,
            "m": m,
            "error": np.full(1, np.nan),
            "dwork": np.zeros(1),
            "ldwork": -1,
        }
        x = np.full((n, n), np.nan) if start is None else start
        given = {"a": a, "e": e, "q": q, "x": x, "k": np.full((m, n), np.nan) if m else None}
        for name, w in (given | {name: p.get(name) for name in "brs"}).items():
            array = None
            if w is not None:
                array = np.full((len(w) + pad, w.shape[1]), np.nan, order="F")
                unread = np.tri(*w.shape, -1, bool) & (name in "qrx")
                array[: len(w)] = (
                    np.where(unread if uplo in "Uu" else unread.T, np.nan, w)
                    if name in "qrx"
                    else w
                )
            self.values |= {name: array, f"ld{name}": 1 if w is None else max(1, len(array))}

    def by_value(self, library, **changes):
        def passed(value):
            if isinstance(value, str):
                return ctypes.c_char(value.encode())
            return value if isinstance(value, int) else _pointer(value)

        values = self.values | changes
        return library.sg02cw_solve_c(*(passed(values[name]) for name in ARGUMENTS))

    def by_reference(self, library):
        def passed(value):
            if isinstance(value, str):
                return value.encode()
            return ctypes.byref(ctypes.c_int(value)) if isinstance(value, int) else _pointer(value)

        info, lengths = ctypes.c_int(99), [ctypes.c_size_t(1)] * 6
        arguments = (passed(self.values[name]) for name in ARGUMENTS)
        library.sg02cw_solve_(*arguments, ctypes.byref(info), *lengths)
        return info.value

    def solve(self, library, entry=by_value, offset=0):
        """Return INFO, with the least workspace, after checking what must be left alone."""
        assert entry(self, library) == 0
        length = int(self.values["dwork"][0])
        memory = np.full(offset + length + 64, POISON)
        memory[offset : offset + length] = np.nan
        self.values |= {"dwork": memory[offset:], "ldwork": length}
        before = {
            name: np.copy(self.values[name]) for name in "aebqrs" if self.values[name] is not None
        }
        info = entry(self, library)
        assert (memory[:offset] == POISON).all()
        assert (memory[offset + length :] == POISON).all()
        assert all(np.array_equal(w, self.values[name], True) for name, w in before.items())
        assert np.isnan(self.values["x"][self.n :]).all()
        assert not self.m or np.isnan(self.values["k"][self.m :]).all()
        return info

    @property
    def x(self):
        return self.values["x"][: self.n]

    def assert_right(self, kind, p, true):
        assert np.array_equal(self.x, self.x.T)
        assert exact.error(self.x, true) <= self.values["error"][0] <= ROUNDED
        if self.m:
            gain = exact.evaluated(kind, **p, x=true)[2]
            assert exact.error(self.values["k"][: self.m], gain) <= 4 * ROUNDED


def _pointer(array):
    return ctypes.c_void_p(None if array is None else array.ctypes.data)


def equation(kind, n=3, m=2, extra=""):
    return {name: w for name, w in random_equation(kind, n, m, extra).items() if name != "x"}


@pytest.fixture
def library(installed):
    return ctypes.CDLL(installed.shared)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("extra", ["", "e", "s", "es"])
def test_every_mode_with_poisoned_padding_and_the_least_workspace(library, kind, extra):
    for n, m in [(1, 1), (3, 5), (5, 2)]:
        p = equation(kind, n, m, extra)
        true = exact.stabilising(kind, **p)
        near = true.astype(float) * 1.01
        for place, (uplo, trans, start) in enumerate(
            [("U", "N", None), ("l", "t", None), ("L", "N", near), ("u", "C", near)]
        ):
            call = Call(kind, p, uplo=uplo, trans=trans, pad=place, start=start)
            assert call.solve(library, [Call.by_value, Call.by_reference][place % 2], place) == 0
            call.assert_right(kind, p, true)


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("start", [0, -50, np.nan])
def test_a_start_that_is_of_no_use(library, kind, start):
    p = equation(kind) | {"a": 2 * np.tri(3)}
    call = Call(kind, p, start=start * np.eye(3))
    assert call.solve(library) == 0
    call.assert_right(kind, p, exact.stabilising(kind, **p))


@pytest.mark.parametrize("kind", KINDS[:2])
def test_the_stage_in_double_double(library, kind):
    p = member(kind, "ill_conditioned_e", 0 if kind == "dare" else 11)
    assert not tried(kind, p, accurate=False).proved
    call = Call(kind, p)
    assert call.solve(library) == 0
    call.assert_right(kind, p, exact.stabilising(kind, **p))


def bounded(kind, p):
    call = Call(kind, p, start=np.full_like(p["a"], 5))
    call.values["jobx"] = "b"
    return call


@pytest.mark.parametrize("kind", KINDS)
def test_the_bounded_call_proves_ordinary_plants(library, kind):
    for p in [equation(kind, extra="es"), *(model(kind, name, 6, 1) for name in MODELS)]:
        call = bounded(kind, p)
        assert call.solve(library) == 0
        assert exact.error(call.x, exact.stabilising(kind, **p)) <= call.values["error"][0] < 1e-14


@pytest.mark.parametrize(
    ("kind", "given", "unbounded"),
    [("care", (1, 1, -1, 1), 1), ("dare", (1, 1e-12, 1, 1), 0), ("dare", (2, 1, 0, 1), 0)],
)
def test_the_bounded_call_gives_up_and_writes_nothing(library, kind, given, unbounded):
    """A double root, a pole past its horizon, and an equation that needs another start."""
    p = {name: np.full((1, 1), float(w)) for name, w in zip("abqr", given, strict=True)}
    call = bounded(kind, p)
    assert (call.solve(library), call.x.item(), np.isnan(call.values["k"]).all()) == (2, 5, True)
    assert Call(kind, p).solve(library) == unbounded


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_data_that_are_not_finite_leave_x_alone(library, kind, value):
    for name in equation(kind, extra="es"):
        p = equation(kind, extra="es")
        p[name][0, 0] = value
        call = Call(kind, p, start=np.ones((3, 3)))
        assert (call.solve(library), call.x[0].tolist()) == (2, [1, 1, 1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [1e150, 1e300, -1e308])
def test_a_huge_start_never_leaves_an_x_or_a_gain_that_is_not_finite(library, kind, size):
    p = equation(kind)
    for change in ({}, {"a": 3 * np.eye(3)} | ({"b": 0 * p["b"]} if "b" in p else {})):
        call = Call(kind, p | change, start=size * np.eye(3))
        info = call.solve(library)
        assert (info == 0) == (not change)
        assert info == 2 or all(np.isfinite(call.values[w]).all() for w in "xk"[: 1 + ("b" in p)])


def test_a_program_that_halts_on_exceptions_goes_on_with_its_flags_and_modes(installed, tmp_path):
    if platform.machine() != "x86_64":
        pytest.skip("needs a processor that can trap")
    flag, source = "-ffpe-trap=invalid,zero,overflow", PROGRAMS / "trapping.f90"
    assert run(installed.link(tmp_path / "trap", "gfortran", flag, source)).stdout == "TFT\n" * 4


def test_the_control_loop_keeps_its_gain_through_a_dead_motor(installed, tmp_path):
    source = ROOT / "examples/control_loop.c"
    lines = run(installed.link(tmp_path / "loop", "gcc", "-Wall", "-Werror", source)).stdout
    a, wanted = np.array([[1, 0.1], [0, 1]]), []
    for strength in (1, 0.8, 0, 0, 0.5):
        if strength:
            p = {"a": a, "b": strength * np.array([[0.005], [0.1]]), "q": np.eye(2), "r": np.eye(1)}
            k = exact.evaluated("dare", **p, x=exact.stabilising("dare", **p))[2].astype(float)[0]
        wanted.append(f"{' new' if strength else 'kept'} gain {k[0]:.4f} {k[1]:.4f}")
    assert [line.partition(": ")[2] for line in lines.splitlines()] == wanted


def test_without_a_proof_info_says_whether_there_is_an_x(library):
    one = np.ones((1, 1))
    double_root = Call("care", {"a": one, "b": one, "q": -one, "r": one})  # (x - 1)² = 0
    assert double_root.solve(library) == 1
    assert (double_root.x.item(), double_root.values["error"]) == (
        pytest.approx(1),
        np.finfo(float).max,
    )

    unstabilisable = {"a": one, "b": 0 * one, "q": one, "r": one}
    for kind, p in [
        ("care", unstabilisable),
        (KINDS[3], {"a": 2 * one, "q": one}),
        ("dare", unstabilisable | {"b": np.nan * one}),
    ]:
        call = Call(kind, p, start=5 * one)
        assert (call.solve(library), call.x.item()) == (2, 5)


def test_every_illegal_argument(library):
    call = Call("dare", equation("dare", extra="es"), start=np.eye(3))
    assert call.solve(library) == 0
    least, x = call.values["ldwork"], call.x.copy()
    bad = dict.fromkeys(ARGUMENTS[:6], "X") | {"n": -1, "m": -1, "ldr": 1, "ldk": 1}
    bad |= {f"ld{name}": 2 for name in "aebqsx"} | {"ldwork": least - 1}
    for name in bad:
        later = {
            key: value
            for key, value in bad.items()
            if ARGUMENTS.index(key) >= ARGUMENTS.index(name)
        }
        assert call.by_value(library, **later) == -1 - ARGUMENTS.index(name)
    assert call.values["dwork"][0] == least
    assert call.by_value(library, ldwork=-3) == -27
    assert call.by_value(library, ldwork=-2) == 0
    assert np.array_equal(call.x, x)


def test_no_states_and_a_workspace_past_32_bits(library):
    call = Call("care", equation("care"))
    assert (call.by_value(library, n=0, ldwork=1), call.values["error"]) == (0, 0)
    sizes = {f"ld{name}": 10**5 for name in "abqx"}
    assert call.by_value(library, n=10**5, ldwork=2**31 - 1, **sizes) == -27
    assert call.values["dwork"][0] == pytest.approx(37e10, rel=0.01)


def test_an_error_reaches_the_programs_xerbla(installed, tmp_path):
    program = installed.link(tmp_path / "errors", "gfortran", PROGRAMS / "solver_error_exits.f90")
    places = [*range(1, 9), *range(10, 25, 2), 27]
    assert run(program).stdout.splitlines() == ["0", *(f"SG02CW_SOLVE {i} {-i}" for i in places)]


@pytest.mark.parametrize(
    ("compiler", "source"), [("gfortran", "lqr.f90"), ("gcc", "lqr.c"), ("g++", "lqr.c")]
)
def test_the_examples(installed, tmp_path, compiler, source):
    need(compiler)
    strict = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
    program = installed.link(
        tmp_path / "lqr", compiler, *strict, ROOT / "examples" / source, ..., "-lopenblas"
    )
    assert run(program).stdout == LQR


def test_no_heap_no_state_and_no_lapack(installed):
    archive = installed.lib / "libsg02cw.a"
    called = set(re.findall(r" U (\w+)", run("nm", archive).stdout))
    maths = {"exp", "log", "pow", "frexp", "scalbn", "memcpy", "memset", "memmove"}
    maths |= {"cabs", "feholdexcept", "fesetenv"}
    blas = {"dgemm_", "dgemmt_", "dsymm_", "dsyr2k_", "xerbla_"}
    assert {
        name
        for name in called - maths - blas
        if not name.startswith(("sg02cw_", "_GLOBAL", "__stack"))
    } == set()
    assert not re.findall(r" [bBC] (?!.*__def_init).*", run("nm", archive).stdout)


def test_a_static_program_that_calls_only_sg02cw_has_none_of_the_solver(installed, tmp_path):
    flags = installed.flags("--cflags", "--libs", "--static")
    flags[flags.index("-lsg02cw")] = "-l:libsg02cw.a"
    for source, has_solver in [(PROGRAMS / "caller.c", False), (ROOT / "examples/lqr.c", True)]:
        run("gcc", source, "-o", tmp_path / "program", *flags)
        assert ("solve" in run("nm", tmp_path / "program").stdout) == has_solver


def test_the_stack_and_the_workspace_with_run_time_checks_on_the_reference_blas(tmp_path, capfd):
    """The checks see any use of memory past the workspace, in each of the stages."""
    options = (
        "-Dsimd=baseline",
        "-Dfortran_args=-fcheck=bounds -finit-real=snan",
        "-Doptimization=1",
    )
    shared = Installation(tmp_path, "blas-netlib", *options).shared
    directory = run("pkg-config", "--variable=libdir", "blas-netlib").stdout.strip()
    ctypes.CDLL(Path(directory) / "blas/libblas.so.3")
    library = ctypes.CDLL(shared)
    run("gcc", "-O1", "-shared", "-fPIC", PROGRAMS / "stack_depth.c", "-o", tmp_path / "depth.so")
    stack_used, depths = ctypes.CDLL(tmp_path / "depth.so").stack_used, []

    def measured(call, library):
        stack_used()
        info = call.by_value(library)
        depths.append(stack_used())
        return info

    for kind in KINDS:
        for n, m in [(1, 1), (2, 9), (8, 8), (13, 1), (70, 3)]:
            assert Call(kind, equation(kind, n, m, "es")).solve(library, measured) == 0
        assert Call(kind, model(kind, "springs", 12, 2)).solve(library, measured) == 0
    for kind in KINDS[:2]:
        for n, m in [(1, 1), (2, 9), (8, 8), (13, 1), (40, 1), (4, 60)]:
            p = equation(kind, n, m, "e")
            p["a"][:, 0], p["q"][0], p["q"][:, 0] = (kind == "dare") * p["e"][:, 0], 0, 0
            call = Call(kind, p, start=np.eye(n))  # its loop is marginal, so all stages are run
            assert call.solve(library, measured) == 1
            p = equation(kind, n, m)  # and this one has the exact test for X = 0
            p |= {"q": np.eye(n, m) @ p["r"] @ np.eye(m, n), "s": np.eye(n, m) @ p["r"]}
            assert Call(kind, p).solve(library, measured) == 0
    assert 32 * 1024 < max(depths) < 128 * 1024
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "flags",
    [
        "-Ofast",
        "-O2 -fno-protect-parens -fassociative-math -fno-signed-zeros -fno-trapping-math",
        "-O2 -mfpmath=387",
    ],
)
def test_a_build_that_reorders_sums_or_has_excess_precision_claims_no_proof(tmp_path, flags):
    need("gfortran", package="openblas")
    if "387" in flags and platform.machine() != "x86_64":
        pytest.skip("needs an x87 unit")
    roots = "sg02cw_solve.f90", "library/has_dgemmt.f90", "library/serial.f90"
    join = ROOT / "tools/join_sources.py"
    run("python3", join, "solver.f90", "--roots", *roots, cwd=tmp_path)
    run("gfortran", *flags.split(), "-c", "solver.f90", cwd=tmp_path)
    entry = ROOT / "fortran/library/solve_c_entry.f90"
    run(
        "gfortran",
        f"-I{entry.parent}",
        ROOT / "examples/lqr.c",
        entry,
        "solver.o",
        "-lopenblas",
        cwd=tmp_path,
    )
    assert run(tmp_path / "a.out", check=False).stdout == "No proof: INFO = 3\n"


def test_a_rounding_mode_that_is_not_to_nearest_claims_no_proof(library):
    libm, call = ctypes.CDLL("libm.so.6"), Call("care", equation("care"))
    modes = [
        mode
        for mode in (0x400, 0x800, 0xC00, 0x400000)
        if not libm.fesetround(mode) and not libm.fesetround(0)
    ]
    assert modes
    assert call.solve(library) == 0
    for mode in modes:
        libm.fesetround(mode)
        info = call.by_value(library)
        libm.fesetround(0)
        assert info == 3


def test_the_headers_workspace_is_the_querys_and_rows_may_come_first(installed, tmp_path):
    program = installed.link(tmp_path / "workspace", "gcc", PROGRAMS / "workspace.c")
    assert run(program).stdout.split() == ["0", "1513", "0", "1", "2"]
