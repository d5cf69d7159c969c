"""The other library, with whatever it needs to run."""

import os
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from ._build import Builder, BuildError, advice, system_blas
from ._call import Call, Outcome
from ._child import BY_VALUE
from ._process import Process
from ._samples import sample_call

_BLAS_FILE = re.compile(r"(?i)blas|blis|mkl|atlas|armpl")


class LibraryError(OSError):
    """A library whose SG02CW cannot be called, and why."""

    __module__ = "sg02cw.crosscheck"


class Library:
    """A context manager, which builds the library if it must. Calling it makes one call there."""

    _process: Process

    def __init__(self, path: str | os.PathLike[str], link_flags: str | Sequence[str] = ()) -> None:
        self.name = os.fspath(path)
        self.link_flags = (
            shlex.split(link_flags)
            if isinstance(link_flags, str)
            else list(map(os.fspath, link_flags))
        )
        self.steps: list[str] = []  # what was built and linked
        self.files: list[Path] = []  # the library's own that are in use, with SG02CW's last
        self.survives_errors = True  # whether it returns from a call with an illegal argument
        self._bits = 32  # of its integers
        self._failures: list[BuildError] = []  # one for each BLAS that did not serve

    def __enter__(self) -> "Library":
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="sg02cw-")))
            stack.callback(self._close)
            try:
                self._builder = Builder(self.name, self.link_flags, scratch)
            except BuildError as error:
                raise self._unusable(error) from None
            systems = ((bits, names) for bits in (32, 64) for names in system_blas(bits))
            self._candidates: Iterator[tuple[int, list[str]]] = chain([(0, [])], systems)
            self._start_on_next_blas()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __call__(self, call: Call) -> Outcome:
        while True:
            try:
                return self._process(call)
            except BuildError as error:  # with lazy binding, only a call shows what is missing
                self._note(error)
                self._start_on_next_blas()

    def blas(self) -> list[str]:
        """Return the loaded files that are named like a BLAS. One linked statically is not seen."""
        return [f for f in self._process.loaded_files() if _BLAS_FILE.search(os.path.basename(f))]

    def _start_on_next_blas(self) -> None:
        """Start the library on the next BLAS that links, and that has its size of integer.

        The first candidate is none at all, for a library that brings its own.
        """
        for bits, blas in self._candidates:
            try:
                own_xerbla = self._start(blas, bool(self.link_flags) or not self._builder.is_shared)
                if bits not in (0, self._bits):
                    continue
                if not (own_xerbla or self._returns_from_an_error()):
                    with suppress(BuildError):  # without a compiler, it goes on stopping
                        self._start(blas, True)
                self.survives_errors = self._returns_from_an_error()
                return
            except BuildError as error:
                self._note(error)
        # The first failure had no BLAS. Of the others, the shortest names what no BLAS supplies.
        wrong_size = BuildError(f"its BLAS is undefined, and none has {self._bits}-bit integers")
        others = self._failures[1:] or [wrong_size if self._bits == 64 else self._failures[0]]
        raise self._unusable(min(others, key=lambda error: str(error).count("\n")))

    def _note(self, error: BuildError) -> None:
        """Keep a failure that another BLAS may mend, and raise LibraryError for any other."""
        if "undefined" not in str(error).lower():
            raise self._unusable(error) from None
        self._failures.append(error)

    def _start(self, blas: list[str], own_xerbla: bool) -> bool:
        """Start the library on this BLAS, and return whether our XERBLA could be linked too."""
        try:
            command, steps, files = self._builder.program(blas, own_xerbla)
        except BuildError as error:
            if own_xerbla and "xerbla_" in str(error) and "multiple" in str(error):
                return self._start(blas, False)
            raise
        # A query reaches no BLAS. It shows the size of INFO, and how integers are passed: a symbol
        # without an underscore may be Fortran's or C's, and Fortran's crashes on values.
        query = Call(sample_call("CRIMGUN", 1, 1, ldwork=-1))
        self._replace(Process(command))
        if self._process.symbol == "sg02cw":
            self._replace(Process([*command, BY_VALUE]))
            if self._process(query).failure:
                self._replace(Process(command))
            else:
                steps.append("it takes integers by value, as C does")
        self._process(query)
        self._bits = self._process.integer_bits
        self.steps = steps + ["it has 64-bit integers"] * (self._bits == 64)
        self.files = files or [Path(self._process.home)]
        return own_xerbla

    def _returns_from_an_error(self) -> bool:
        return self._process(Call(sample_call("CRIMGUN", 1, 1, dico="X"))).info is not None

    def _replace(self, process: Process) -> None:
        self._close()
        self._process = process

    def _close(self) -> None:
        if hasattr(self, "_process"):
            self._process.close()

    def _unusable(self, error: BuildError) -> LibraryError:
        return LibraryError(
            f"cannot use the library {self.name}: {error}{advice(str(error), self._bits)}"
        )
