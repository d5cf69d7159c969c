"""Compiling and linking the user's library, into a command that answers calls with it."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from ctypes.util import find_library
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import NamedTuple

from . import _child, _sources

_HERE = Path(__file__).parent
_ARCHIVES = (b"!<arch>\n", b"!<thin>\n")
# The system's libraries that may be supplied, in the order tried, and Debian's package for them.
_BLAS = {
    32: ((("openblas",), ("blas", "lapack"), ("blas",)), "libopenblas-dev"),
    64: ((("openblas64",), ("blas64", "lapack64"), ("blas64",)), "libopenblas64-dev"),
}
_LINES_SHOWN = 20  # of a compiler's errors


class BuildError(Exception):
    """Why a library cannot be used, in the words of the tool that failed."""


class Program(NamedTuple):
    """A command that answers calls, and what it is made of."""

    command: list[str]
    steps: list[str]  # for the report
    files: list[Path]  # the user's that were linked or compiled, with SG02CW's last


class Builder:
    """Makes programs of one library. It writes only in the scratch folder."""

    def __init__(self, name: str, link_flags: Sequence[str], scratch: Path) -> None:
        self._name, self._path = name, Path(name).absolute()
        self._flags, self._scratch = list(link_flags), scratch
        self._numbers = count()
        self._is_source = self._path.is_dir() or self._path.suffix.lower() in _sources.SUFFIXES
        self.is_shared = not (
            self._is_source or self._path.suffix == ".o" or _is_archive(self._path)
        )
        may_be_on_search_path = self.is_shared and not os.path.dirname(name)
        if not name or not (may_be_on_search_path or self._path.exists()):
            raise BuildError("there is no such file")

    def program(self, blas: Sequence[str], own_xerbla: bool) -> Program:
        """Return a program that answers calls with the library, or raise BuildError.

        `blas` names the system's libraries to supply, and `own_xerbla` adds xerbla.f90.
        """
        supplied = [f"supplied {' and '.join(blas)}"] if blas else []
        supplied += ["supplied a XERBLA that returns"] * own_xerbla
        if self.is_shared:
            first = [self._shared_helper()] if own_xerbla else []
            supplied += [f"supplied what {shlex.join(self._flags)} links"] * bool(self._flags)
            # A bare name that is no file here is left to the system's search path.
            path = str(self._path) if self._path.exists() else self._name
            child = [sys.executable, "-I", "-S", _child.__file__]
            return Program([*child, *first, *blas, path], supplied, [])

        objects = self._objects
        steps = [f"compiled {', '.join(file.name for file in objects)}"] * self._is_source
        ours = [self._helpers[name] for name in ["driver"] + ["xerbla"] * own_xerbla]
        libraries = [name if os.path.isabs(name) else f"-l:{name}" for name in reversed(blas)]
        fixed_address = ["-no-pie"] if sys.platform == "linux" else []
        output = str(self._scratch / f"driver{next(self._numbers)}")  # the last may be running
        others = [*self._linked(), *libraries]
        self._run(*fixed_address, *ours, *map(str, objects.values()), *others, "-o", output)
        what = "them" if self._is_source else self._name
        linked = f"linked {what} into a program with {shlex.join(self._compiler + self._flags)}"
        return Program([output], [*steps, linked, *supplied], list(objects))

    @cached_property
    def _compiler(self) -> list[str]:
        given = os.environ.get("FC", "").strip() or "gfortran"
        name, *options = [given] if shutil.which(given) else shlex.split(given)
        if not (found := shutil.which(name)):
            raise BuildError(
                f"it has to be built, and the Fortran compiler {name} is not found. "
                "Name one in FC, or install one: apt-get install gfortran"
            )
        return [os.path.abspath(found), *options]

    @cached_property
    def _helpers(self) -> dict[str, str]:
        """The objects of our own two files."""
        return {
            name: self._compile(_HERE / f"{name}.f90", name, "-fPIC")
            for name in ("driver", "xerbla")
        }

    @cached_property
    def _objects(self) -> dict[Path, Path]:
        """Each file of the user's that is needed, and what to link for it."""
        if not self._is_source:
            return {self._path: self._path}
        objects = _sources.compile_needed(
            self._path, lambda file: Path(self._compile(file, str(next(self._numbers))))
        )
        if not objects:
            raise BuildError(
                "no Fortran source there defines SG02CW (old releases such as SLICOT 5.0 lack it)"
            )
        return objects

    def _compile(self, file: Path, name: str, *options: str) -> str:
        output = str(self._scratch / f"{name}.o")
        self._run("-c", *options, str(file), "-o", output, folder=self._scratch)  # for module files
        return output

    def _shared_helper(self) -> str:
        """Return a library to load first, with our XERBLA and all that the link flags name."""
        output = str(self._scratch / f"helper{next(self._numbers)}.so")
        every = ["-Wl,--no-as-needed"] if sys.platform == "linux" else []
        self._run("-shared", self._helpers["xerbla"], *every, *self._linked(), "-o", output)
        return output

    def _linked(self) -> list[str]:
        """Return the link flags, with each folder that they name on the run-time path too."""
        pairs = zip(["", *self._flags], self._flags, strict=False)
        folders = [
            flag.removeprefix("-L") for last, flag in pairs if last == "-L" or flag[:2] == "-L"
        ]
        folders += [os.path.dirname(flag) or "." for flag in self._flags if os.path.isfile(flag)]
        paths = (("-Xlinker", "-rpath", "-Xlinker", os.path.abspath(f)) for f in folders if f)
        return [*self._flags, *(word for path in paths for word in path)]

    def _run(self, *words: str, folder: Path | None = None) -> None:
        command = [*self._compiler, *words]
        try:
            done = subprocess.run(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT, text=True, errors="replace", check=False,
            )  # fmt: skip
        except OSError as error:
            raise BuildError(
                f"{command[0]} cannot be run: {error.strerror}. Name a compiler in FC"
            ) from None
        if done.returncode:
            lines = done.stdout.splitlines()
            if len(lines) > _LINES_SHOWN:
                lines[_LINES_SHOWN // 2 : -_LINES_SHOWN // 2] = ["..."]
            raise BuildError("\n".join(["this command failed:", shlex.join(command), *lines]))


def system_blas(bits: int) -> Iterator[list[str]]:
    """Yield each set of BLAS and LAPACK that the system has, with integers of so many bits."""
    for names in _BLAS[bits][0]:
        if len(found := [path for path in map(find_library, names) if path]) == len(names):
            yield found


def advice(reason: str, bits: int) -> str:
    """Return the command that would mend a failure to link or load, if that is the reason."""
    if not any(
        sign in reason.lower() for sign in ("undefined", "cannot find", "cannot open shared")
    ):
        return ""
    return (
        f"\nIf BLAS or LAPACK is missing, install them: apt-get install {_BLAS[bits][1]}"
        "\nName any other library that it needs: --link-flags='-L/its/folder -lname'"
    )


def _is_archive(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(8) in _ARCHIVES
    except OSError:
        return False
