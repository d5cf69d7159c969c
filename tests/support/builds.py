"""Building libsg02cw, and programs that use it."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAMS = ROOT / "tests/support/programs"
# Meson and Ninja are installed beside this Python, whether or not its environment is active.
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def run(*command, check=True, env=(), **options):
    done = subprocess.run(
        [str(word) for word in command],
        env={**os.environ, "PATH": PATH, **dict(env)},
        capture_output=True,
        text=True,
        check=False,
        **options,
    )
    assert not (check and done.returncode), done.stdout + done.stderr
    return done


def crosscheck(library, *options, **settings):
    command = [sys.executable, "-m", "sg02cw.crosscheck", library, *options]
    return run(*command, check=False, **settings)


def need(*programs, package=None):
    """Skip unless these are installed. With SG02CW_TEST_ALL set, fail instead."""
    missing = [name for name in programs if not shutil.which(name, path=PATH)]
    if package and (missing or run("pkg-config", "--exists", package, check=False).returncode):
        missing.append(f"the pkg-config package {package}")
    if missing:
        (pytest.fail if os.environ.get("SG02CW_TEST_ALL") else pytest.skip)(
            f"needs {' and '.join(missing)}"
        )


class Installation:
    """libsg02cw, built on the given BLAS and installed in a directory."""

    def __init__(self, directory, blas, *options):
        need("gfortran", "meson", "ninja", "pkg-config", package=blas)
        self.lib = directory / "lib"
        self.shared = self.lib / "libsg02cw.so"
        options = ["-Dpython=false", f"-Dblas={blas}", f"--prefix={directory}", *options]
        run("meson", "setup", directory / "build", ROOT, "--libdir=lib", *options)
        run("meson", "install", "-C", directory / "build")

    def flags(self, *query):
        env = {"PKG_CONFIG_PATH": str(self.lib / "pkgconfig")}
        return run("pkg-config", *query, "sg02cw", env=env).stdout.split()

    def link(self, output, compiler, *words):
        """Compile and link as the documentation says, with a run path added."""
        before = words[: words.index(...)] if ... in words else words
        flags = [*self.flags("--cflags", "--libs"), f"-Wl,-rpath,{self.lib}"]
        run(compiler, "-o", output, *before, *flags, *words[len(before) + 1 :])
        return output


def _pointer(array):
    return ctypes.c_void_p(None if array is None else array.ctypes.data)


def fortran_entry(library):
    """`sg02cw_`, with the arguments of the raw call."""

    def by_reference(value):
        if isinstance(value, str):
            return value.encode()
        return ctypes.byref(ctypes.c_int(value)) if isinstance(value, int) else _pointer(value)

    def routine(*arguments):
        info = ctypes.c_int(99)
        library.sg02cw_(
            *map(by_reference, arguments), ctypes.byref(info), *[ctypes.c_size_t(1)] * 7
        )
        return info.value

    return routine


def c_entry(library):
    """`sg02cw_c`, with the arguments of the raw call."""

    def by_value(value):
        if isinstance(value, str):
            return ctypes.c_char(value.encode())
        return value if isinstance(value, int) else _pointer(value)

    return lambda *arguments: library.sg02cw_c(*map(by_value, arguments))
