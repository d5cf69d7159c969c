"""The other library, kept in a child process where it can do no harm."""

import marshal
import os
import signal
import sys
import time
from collections import deque
from contextlib import suppress
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import numpy as np

from . import _child
from ._call import Call, Outcome

_PATIENCE = 2.0  # seconds for a tiny call
_PATIENCE_AFTER_A_HANG = 0.2
_SLOWEST_RATE = 2e7  # of N²(N + M) a second, ten times below the reference BLAS
_SPARES = 3  # children that are started ahead, once a library has ended that many


class LibraryError(OSError):
    """A library whose SG02CW cannot be called, and why."""

    __module__ = "sg02cw.crosscheck"


class Library:
    """A context manager. Calling it runs one call in the child."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        # A bare name that is no file here is left to the system's search path.
        self._path = os.path.abspath(self.name) if os.path.exists(self.name) else self.name
        self._patience = _PATIENCE
        self._children: deque[Any] = deque()  # the first is at work
        self._ended = 0

    def __enter__(self) -> "Library":
        if not self._path or (os.path.dirname(self._path) and not os.path.exists(self._path)):
            raise self._unusable("there is no such file")
        command = [sys.executable, "-I", "-S", _child.__file__, self._path]
        reason = "it stops, crashes or hangs while it is loaded"
        try:
            while len(self._children) <= (_SPARES if self._ended >= _SPARES else 0):
                self._children.append(Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL))
            with suppress(EOFError):
                (reason,) = marshal.loads(_child.receive(self._children[0].stdout))
        finally:
            if reason:
                self.__exit__()
        if reason:
            raise self._unusable(reason)
        return self

    def __exit__(self, *_: object) -> None:
        while self._children:
            with suppress(OSError), self._children.pop() as child:
                child.kill()

    def __call__(self, call: Call) -> Outcome:
        seconds = self._patience + call.effort / _SLOWEST_RATE
        child, start = self._children[0], time.monotonic()
        try:
            message = seconds, call.flags, call.integers, call.starts, call.pool.tobytes()
            _child.send(child.stdin, message)
            info, wide, pool = marshal.loads(_child.receive(child.stdout))
        except (EOFError, OSError):
            return Outcome(None, call.pool, self._replace(time.monotonic() - start > 0.9 * seconds))
        if wide:
            raise self._unusable("it has 64-bit integers; expected a build with 32-bit ones")
        return Outcome(info, np.frombuffer(bytearray(pool)))

    def _replace(self, is_late: bool) -> str:
        """Move on to a new child, and say what became of the last."""
        child = self._children.popleft()
        with suppress(OSError):
            child.stdin.close()
        child.stdout.close()
        status = child.wait()
        self._ended += 1
        self.__enter__()
        if is_late and status == 1:
            self._patience = _PATIENCE_AFTER_A_HANG
            return "hangs"
        if status < 0:
            return f"crashes ({signal.strsignal(-status)})"
        # Windows has no such signals: abort() gives 3, and a fault a code of 0xC...
        crashed = sys.platform == "win32" and (status == 3 or status >> 28 == 0xC)
        return "crashes" if crashed else "stops the program"

    def _unusable(self, reason: str) -> LibraryError:
        return LibraryError(f"cannot use the library {self.name}: {reason}")
