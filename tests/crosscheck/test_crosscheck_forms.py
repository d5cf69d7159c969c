"""The cross-check of each form that a library comes in, with our single file as the other side."""

import json
import shlex
import sys

import pytest
from builds import ROOT, crosscheck, need, run

from sg02cw.crosscheck import compare, sample_call

# Each takes the place of a line of the routine. The first shows in one mode, the second in errors.
FAULTS = {
    "sound": ("", ""),
    "R differs": (
        "  ! 3. Report",
        '  if (dico // job // jobe // flag // jobg // uplo // trans == "DRGPDLT" .and. n > 0 &\n'
        "      .and. ldwork > 0) r(1, 1) = r(1, 1) + 1\n  ! 3. Report",
    ),
    "XERBLA's argument differs": ('xerbla("SG02CW", -info)', 'xerbla("SG02CW", min(-info, 28))'),
}
SILENT_XERBLA = "subroutine xerbla(name, info)\ncharacter(*) name\nstop\nend\n"
# In fixed form, as SLICOT is. SG02CW calls MA02ED, which calls a function; AB01MD cannot be linked.
MEMBERS = {
    "MA02ED.f": "      SUBROUTINE MA02ED\nC     CALL AB01MD\n      DOUBLE PRECISION\n"
    "     $MA02ID, X\n      X = MA02ID('AB01MD')\n      END\n",
    "MA02ID.f": "      DOUBLE PRECISION FUNCTION MA02ID(NORM)\n      CHARACTER NORM\n"
    "      MA02ID = ICHAR(NORM)\n      END\n",
    "AB01MD.f": "      SUBROUTINE AB01MD\n      CALL ABSENT\n      END\n",
}


@pytest.fixture(scope="module")
def single_file(tmp_path_factory):
    need("gfortran", "ar", package="lapack")
    path = tmp_path_factory.mktemp("single") / "sg02cw.f90"
    run(sys.executable, ROOT / "tools/join_sources.py", path)
    return path.read_text().replace("  ! 1. Check the", "  call ma02ed()\n  ! 1. Check the")


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "my SLICOT; $(true) 'a',b" / "src").mkdir(parents=True)
    return path


def write_sources(folder, single_file, fault="sound"):
    old, new = FAULTS[fault]
    assert old in single_file
    for name, text in (MEMBERS | {"SG02CW.f90": single_file.replace(old, new)}).items():
        (folder / name).write_text(text)


def archive(folder, *flags):
    run("gfortran", "-c", *flags, "SG02CW.f90", *MEMBERS, cwd=folder)
    run("ar", "rcs", "slicot.a", *sorted(folder.glob("*.o")), cwd=folder)
    return folder / "slicot.a"


def shared(folder, *flags):
    files = ["SG02CW.f90", "MA02ED.f", "MA02ID.f"]
    run("gfortran", "-shared", "-fPIC", *files, *flags, "-o", "libslicot.so", cwd=folder)
    return folder / "libslicot.so"


def on_reference_lapack(folder):
    found = run("gfortran", "-print-multiarch").stdout.strip()
    lapack = [f"/usr/lib/{found}/{name}/lib{name}.so.3" for name in ("lapack", "blas")]
    paths = [f"-Wl,-rpath,/usr/lib/{found}/{name}" for name in ("lapack", "blas")]
    return shared(folder, "-Wl,--no-as-needed", *lapack, *paths)


def with_a_silent_xerbla(folder):
    (folder / "xerbla.f90").write_text(SILENT_XERBLA)
    return shared(folder, "xerbla.f90", "-lblas")


# How each form is made, and what the report must say of it.
FORMS = {
    "archive": (lambda folder: archive(folder, "-fno-pie"), "into a program"),
    "folder": (lambda folder: folder.parent, "compiled MA02ID.f, MA02ED.f, SG02CW.f90"),
    "file": (lambda folder: folder / "SG02CW.f90", "compiled MA02ID.f, MA02ED.f, SG02CW.f90"),
    "reference LAPACK": (on_reference_lapack, "supplied a XERBLA"),
    "silent XERBLA": (with_a_silent_xerbla, "supplied a XERBLA"),
    "64-bit": (lambda f: shared(f, "-fdefault-integer-8", "-l:libblas64.so.3"), "64-bit integers"),
    "64-bit archive": (lambda folder: archive(folder, "-fdefault-integer-8"), "blas64"),
    "no BLAS": (shared, "supplied lib"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_passes_when_sound(folder, single_file, form):
    write_sources(folder, single_file)
    make, step = FORMS[form]
    library = make(folder)
    before = sorted(folder.parent.rglob("*"))
    done = crosscheck(library, "--json", "--n=2", "--m=3", cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads(done.stdout)
    assert (report["complete"], report["modes"], report["agreeing"]) == (True, 640, report["calls"])
    assert step in "; ".join(report["built"])
    assert sorted(folder.parent.rglob("*")) == before


@pytest.mark.parametrize(
    ("form", "fault", "changes"),
    [
        *((form, "R differs", {}) for form in FORMS),
        *(
            (form, "XERBLA's argument differs", {"ldwork": 1})
            for form in ("archive", "reference LAPACK")
        ),
    ],
)
def test_each_form_shows_its_fault(folder, single_file, form, fault, changes):
    write_sources(folder, single_file, fault)
    comparison = compare(FORMS[form][0](folder), *sample_call("DRGPDLT", 2, 3, **changes))
    assert [found.what for found in comparison.differences] == [fault]


@pytest.mark.parametrize("make", [archive, shared])
def test_large_calls_reach_the_blas_that_is_supplied(folder, single_file, make):
    write_sources(folder, single_file)
    library = make(folder, "-fdefault-integer-8")
    assert compare(library, *sample_call("DNGMDUN", 70, 9)).agrees


@pytest.mark.parametrize("make", [archive, shared])
def test_link_flags_supply_what_is_missing(folder, single_file, make):
    write_sources(folder, single_file)
    (folder / "MA02ID.f").write_text(
        MEMBERS["AB01MD.f"].replace("ABSENT", "MA02ED").replace("AB01MD", "OTHER")
    )
    library = make(folder)
    done = crosscheck(library)
    assert (done.returncode, done.stdout) == (2, "")
    assert all(words in done.stderr for words in ("ma02id_", "--link-flags", "apt-get install"))

    (folder / "extra.f").write_text(MEMBERS["MA02ID.f"])
    run("gfortran", "-shared", "-fPIC", "extra.f", "-o", "libextra.so", cwd=folder)
    flags = shlex.join([f"-L{folder}", "-lextra"])
    done = crosscheck(library, "--link-flags", flags, "--n=1", "--m=1")
    assert (done.returncode, "-lextra" in done.stdout) == (0, True), done.stderr
    assert compare(library, *sample_call("CAIMGUN", 2, 0), link_flags=flags).agrees


@pytest.mark.parametrize("compiler", ["gfortran", "gfortran -g"])
def test_a_variable_does_not_call_the_neighbour_of_its_name(folder, single_file, compiler):
    """MINIMUM is a scalar of SG02CW, and LD an array. Neither neighbour could be used."""
    (folder / "SG02CW.f90").write_text(single_file.replace("  call ma02ed()\n", ""))
    (folder / "minimum.f").write_text(MEMBERS["AB01MD.f"].replace("AB01MD", "MINIMUM"))
    (folder / "ld.f90").write_text("function ld(i)\n  ld = = i\nend\n")
    done = crosscheck(folder / "SG02CW.f90", "--json", "--n=1", "--m=1", env={"FC": compiler})
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["built"][0] == "compiled SG02CW.f90"


def test_a_module_beside_the_file_is_compiled_first(folder, single_file):
    modules, routine = single_file.replace("  call ma02ed()\n", "").split("! fortran/sg02cw.f90\n")
    (folder / "SG02CW.f90").write_text(routine)
    (folder / "with_modules.f90").write_text(modules)
    done = crosscheck(folder / "SG02CW.f90", "--json", "--n=1", "--m=1")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["built"][0] == "compiled with_modules.f90, SG02CW.f90"


def test_a_missing_compiler_a_bad_source_and_no_source(folder, single_file):
    assert "no Fortran source there defines SG02CW" in crosscheck(folder).stderr
    write_sources(folder, single_file)
    done = crosscheck(folder, env={"FC": "no-such-fortran -O2"})
    assert (done.returncode, "no-such-fortran is not found" in done.stderr) == (2, True)
    assert "apt-get install gfortran" in done.stderr
    (folder / "MA02ED.f").write_text("      SUBROUTINE MA02ED\n      X = = 1\n      END\n")
    done = crosscheck(folder)
    assert (done.returncode, "MA02ED.f:2:" in done.stderr) == (2, True)
