"""The other library, with whatever it needs to run."""

import os
import shlex
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from ._build import Builder, BuildError, advice, system_blas
from ._call import Call, Outcome
from ._process import Process
from ._samples import sample_call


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
        self._bits = 32  # of its integers

    def __enter__(self) -> "Library":
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="sg02cw-")))
            stack.callback(self._close)
            try:
                self._prepare(Builder(self.name, self.link_flags, scratch))
            except BuildError as error:
                raise self._unusable(error) from None
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __call__(self, call: Call) -> Outcome:
        try:
            return self._process(call)
        except BuildError as error:  # from a new child
            raise self._unusable(error) from None

    def _prepare(self, builder: Builder) -> None:
        """Supply what the library lacks: a BLAS with its size of integer, and our XERBLA."""
        own_xerbla, failures = bool(self.link_flags) or not builder.is_shared, []
        candidates = ((bits, names) for bits in (32, 64) for names in system_blas(bits))
        for bits, blas in chain([(0, [])], candidates):
            try:
                own_xerbla = self._start(builder, blas, own_xerbla)
            except BuildError as error:
                if "undefined" not in str(error).lower():
                    raise
                failures.append(error)
                continue
            # A query reaches no BLAS, and shows the size of INFO.
            self._process(Call(sample_call("CRIMGUN", 1, 1, ldwork=-1)))
            self._bits = self._process.integer_bits
            if bits in (0, self._bits):
                break
            wanted = f"{self._bits}-bit integers"
            failures.insert(1, BuildError(f"its BLAS is undefined, and none has {wanted}"))
        else:
            # The shortest error names only what no BLAS can supply.
            raise min(failures[1:] or failures, key=lambda error: str(error).count("\n"))

        if not own_xerbla and self._process(Call(sample_call("CRIMGUN", 1, 1, dico="X"))).failure:
            with suppress(BuildError):  # without a compiler, that stop is one more finding
                self._start(builder, blas, True)
        self.steps += ["it has 64-bit integers"] * (self._bits == 64)

    def _start(self, builder: Builder, blas: list[str], own_xerbla: bool) -> bool:
        """Start the library on this BLAS, and return whether our XERBLA could be linked too."""
        try:
            program = builder.program(blas, own_xerbla)
        except BuildError as error:
            if own_xerbla and "xerbla_" in str(error) and "multiple" in str(error):
                return self._start(builder, blas, False)
            raise
        process = Process(program.command)
        self._close()
        self._process, self.steps = process, program.steps
        return own_xerbla

    def _close(self) -> None:
        if hasattr(self, "_process"):
            self._process.close()

    def _unusable(self, error: BuildError) -> LibraryError:
        return LibraryError(
            f"cannot use the library {self.name}: {error}{advice(str(error), self._bits)}"
        )
