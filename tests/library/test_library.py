"""libsg02cw, as Fortran and C programs use it."""

import ctypes
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from builds import PROGRAMS, ROOT, Installation, c_entry, fortran_entry, need, run
from calls import sweep, sweep_at_page_ends
from oracle import FEW_MODES, MODES, Mode, expected, random_problem

EXAMPLE = ROOT / "examples/slicot_style"
C_OUTPUT = "0 -8 -5 3 18\n-11\n"


def sweep_all(routine):
    sweep_at_page_ends(routine, FEW_MODES, [(n, m) for n in (1, 2, 3, 5, 6, 7) for m in (1, 9)])
    for n, m, pad in [(3, 0, 0), (9, 2, 1), (4, 11, 2)]:
        sweep(routine, MODES, random_problem(n, m), pad)
    for n, m in [(33, 9), (67, 70), (137, 30)]:
        sweep(routine, FEW_MODES, random_problem(n, m), pad=1, shares=(0, 1))


def address(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def test_all_modes_on_openblas(installed):
    library = ctypes.CDLL(installed.shared)
    assert hasattr(library, "openblas_get_config")
    sweep_all(fortran_entry(library))
    sweep(c_entry(library), MODES, random_problem(3, 2))


def test_all_modes_and_their_stack_on_the_reference_blas_with_avx2_at_most(tmp_path):
    shared = Installation(tmp_path, "blas-netlib", "-Dsimd=avx2").shared
    # The system's libblas.so.3 may be a link to OpenBLAS. One that is already loaded wins.
    directory = run("pkg-config", "--variable=libdir", "blas-netlib").stdout.strip()
    reference = ctypes.CDLL(Path(directory) / "blas/libblas.so.3")
    library = ctypes.CDLL(shared)
    assert address(library.dgemm_) == address(reference.dgemm_)
    assert not hasattr(library, "openblas_get_config")

    run("gcc", "-O1", "-shared", "-fPIC", PROGRAMS / "stack_depth.c", "-o", tmp_path / "depth.so")
    stack_used, depths = ctypes.CDLL(tmp_path / "depth.so").stack_used, []

    def measured(*arguments):
        stack_used()
        info = fortran_entry(library)(*arguments)
        depths.append((max(arguments[7:9]), stack_used()))
        return info

    sweep_all(measured)
    for n in (16, 24, 48, 52, 64, 80):
        sweep(measured, FEW_MODES, random_problem(n, n // 4), shares=(0, 1))
    assert 32 * 1024 < max(depth for order, depth in depths if order <= 48) < 74 * 1024
    assert max(depth for _, depth in depths) < 128 * 1024  # the contract, at any size


def test_all_modes_with_run_time_checks_on_the_baseline_instruction_set(tmp_path, capfd):
    options = "-Dsimd=baseline", "-Dfortran_args=-fcheck=all -finit-real=snan", "-Doptimization=1"
    shared = Installation(tmp_path, "openblas", *options).shared
    assert "_gfortran_runtime_error" in run("nm", "-D", shared).stdout
    sweep_all(fortran_entry(ctypes.CDLL(shared)))
    assert capfd.readouterr() == ("", "")


def test_the_single_file_is_clean_fortran_95_without_heap_or_saved_state(tmp_path):
    need("gfortran", "nm")
    run(sys.executable, ROOT / "tools/join_sources.py", "all.f90", cwd=tmp_path)
    flags = ["-std=f95", "-Wall", "-Wextra", "-Werror", "-O1", "-fstack-usage"]
    run("gfortran", *flags, "-c", "all.f90", cwd=tmp_path)

    symbols = run("nm", *tmp_path.glob("*.o")).stdout
    assert not re.findall(r" [bBC] (?!.*__def_init).*| U (?:malloc|realloc|_gfortran).*", symbols)
    frames = [
        line.split("\t") for path in tmp_path.glob("*.su") for line in path.read_text().splitlines()
    ]
    assert not [frame for frame in frames if frame[2] == "dynamic"]


def test_each_folder_uses_only_those_below_it():
    order = ["linalg", "core", "sg02cw.f90", "extended", "riccati", "solver", "sg02cw_solve.f90"]
    sources = {
        path: (path.relative_to(ROOT / "fortran").parts[0], path.read_text("utf-8"))
        for path in (ROOT / "fortran").rglob("*")
        if path.suffix in (".f90", ".inc")
    }
    homes = {
        module: folder
        for folder, text in sources.values()
        for module in re.findall(r"(?m)^module (\w+)", text)
    }
    for path, (folder, text) in sources.items():
        allowed = [*(order[: order.index(folder)] if folder in order else order), folder]
        for module in re.findall(r"(?m)^ *use (sg02cw_\w+)", text):
            assert homes[module] in allowed, f"{path} uses {module}"


def test_the_other_sources_are_clean_standard_fortran(tmp_path):
    need("gfortran")
    roots = "--roots", "python/batch.f90", "python/f2py_entries.f90", "library/c_entry.f90"
    roots += "sg02cw_solve.f90", "library/solve_c_entry.f90"
    run(sys.executable, ROOT / "tools/join_sources.py", "all.f90", *roots, cwd=tmp_path)
    flags = ["-std=f2008", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    assert run("gfortran", *flags, "all.f90", cwd=tmp_path).stderr == ""


def test_what_is_installed_and_exported(installed):
    version = installed.flags("--modversion")[0]
    assert installed.shared.resolve().name == f"libsg02cw.so.{version}"
    exported = run("nm", "-D", "--defined-only", "--format=just-symbols", installed.shared)
    assert exported.stdout.split() == ["sg02cw_", "sg02cw_c", "sg02cw_solve_", "sg02cw_solve_c"]
    archived = run("nm", "-g", "--defined-only", installed.lib / "libsg02cw.a").stdout
    assert all("sg02cw_" in name for name in re.findall(r"^\w+ \w (.*)", archived, re.MULTILINE))


def test_the_example_program_and_its_port(installed, tmp_path):
    program = installed.link(
        tmp_path / "example", "gfortran", EXAMPLE / "TSG02CW.f", ..., "-lopenblas"
    )
    data, results = ((EXAMPLE / f"SG02CW.{kind}").read_text() for kind in ("dat", "res"))
    assert run(program, input=data).stdout == results

    for flags in ("C N G P H L T", "D A I M F U N", "C B I M G L N"):
        mode, p = Mode(*flags.split()), random_problem(3, 2)
        names = "a" + "e" * (mode.jobe == "G") + {"G": "gxq", "F": "dxfq", "H": "bxhkq"}[mode.jobg]
        rows = (" ".join(map(repr, row)) for name in names for row in p[name].tolist())
        data = "\n".join(["heading", f"3 2 {flags}", *rows, ""])
        for command in ([program], [sys.executable, EXAMPLE / "tsg02cw.py"]):
            printed = re.findall(r"-?\d+\.\d{4}", run(*command, input=data).stdout)
            wanted = np.concatenate([w.ravel() for w in expected(mode, p) if w is not None])
            assert printed == [f"{value:.4f}" for value in wanted]


@pytest.mark.parametrize("compiler", ["gcc", "g++"])
def test_a_c_caller(installed, tmp_path, compiler):
    need(compiler)
    strict = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
    done = run(installed.link(tmp_path / "caller", compiler, *strict, PROGRAMS / "caller.c"))
    assert (done.stdout, done.stderr) == (C_OUTPUT, "")


def test_the_static_library(installed, tmp_path):
    flags = installed.flags("--cflags", "--libs", "--static")
    flags[flags.index("-lsg02cw")] = "-l:libsg02cw.a"
    run("gcc", PROGRAMS / "caller.c", "-o", tmp_path / "caller", *flags)
    assert run(tmp_path / "caller").stdout == C_OUTPUT


def test_every_error_reaches_the_programs_xerbla(installed, tmp_path):
    program = installed.link(tmp_path / "errors", "gfortran", PROGRAMS / "error_exits.f90")
    places = [*range(1, 10), *range(11, 28, 2), 30]
    assert run(program).stdout.splitlines() == ["0", *(f"SG02CW {i} {-i}" for i in places)]


def test_it_replaces_one_routine_of_a_later_library(installed, tmp_path):
    (tmp_path / "slicot.c").write_text(
        "#include <stdio.h>\n"
        'void sg02cw_(void) { puts("theirs"); }\n'
        '__attribute__((constructor)) void other_(void) { puts("loaded"); }\n'
    )
    run("gcc", "-shared", "-fPIC", "slicot.c", "-o", "libslicot.so", cwd=tmp_path)
    later = ["-Wl,--no-as-needed", tmp_path / "libslicot.so", "-lopenblas"]
    program = installed.link(tmp_path / "example", "gfortran", EXAMPLE / "TSG02CW.f", ..., *later)
    output = run(program, input=(EXAMPLE / "SG02CW.dat").read_text()).stdout
    assert sorted(output.splitlines()) == sorted(
        ["loaded", *(EXAMPLE / "SG02CW.res").read_text().splitlines()]
    )


@pytest.mark.parametrize(
    ("option", "env", "advice"),
    [
        ("-Dblas=absent", {}, "apt-get install libopenblas-dev"),
        ("-Dblas=system", {"FC": "absent"}, "apt-get install gfortran"),
    ],
)
def test_a_missing_tool_is_named(tmp_path, option, env, advice):
    need("gfortran", "meson", "ninja")
    done = run("meson", "setup", tmp_path, ROOT, "-Dpython=false", option, env=env, check=False)
    assert done.returncode != 0
    assert advice in done.stdout
