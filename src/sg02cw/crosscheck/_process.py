"""The child process that runs the other library, where it can do no harm."""

import math
import os
import re
import signal
import struct
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from ._build import BuildError
from ._call import Call, Outcome
from ._child import FLAG_BYTES

_LOADING_TIME = 30.0  # seconds
# A call counts as hanging after so many seconds, plus its effort over the slowest rate.
_PATIENCE, _PATIENCE_AFTER_A_HANG = 5.0, 1.0
_SLOWEST_RATE = 5e6  # multiply-adds a second, which is ten times slower than an unoptimised BLAS
_SPARES = 3  # after a library has ended this many children, as many more are kept ready
# Both halves of the 64-bit INFO start as this. A library with 32-bit integers leaves the upper one.
_UNTOUCHED = 0x5A5A5A5A
# What the XERBLA of xerbla.f90, LAPACK, OpenBLAS, MKL or CBLAS prints.
_TOLD = re.compile(
    rb"(?i)SG02CW\W+(?:is told of|parameter number|parameter no\.) +(-?\d+)"
    rb"|parameter +(-?\d+) [a-z ]+ SG02CW"
)
# What the loader prints when a lazily bound routine is first called, and is missing.
_UNDEFINED = re.compile(rb"symbol lookup error: (.*)")


class Process:
    """Calling it makes one call in the child, which is replaced if it ends. It must be closed."""

    def __init__(self, command: list[str]) -> None:
        """Start the child, or raise BuildError."""
        self.integer_bits = 32  # as the last call showed
        self.symbol = self.home = ""  # of the routine in a shared library, and the file with it
        self._command, self._patience, self._ended = command, _PATIENCE, 0
        # Each child with the file of its output. The first takes the calls; the rest are spares.
        self._children: deque[tuple[Any, Any]] = deque()
        self._deadline, self._is_late, self._is_closed = math.inf, False, threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """End every child."""
        self._is_closed.set()
        while self._children:
            child, output = self._children.pop()
            with suppress(OSError), output, child:
                child.kill()

    def __call__(self, call: Call) -> Outcome:
        child, _ = self._children[0]
        flags = b"".join(flag[: FLAG_BYTES - 1].ljust(FLAG_BYTES, b"\0") for flag in call.flags)
        info = _UNTOUCHED << 32 | _UNTOUCHED
        words = (*call.integers, info, *call.starts, call.spare, call.pool.size)
        self._deadline = time.monotonic() + self._patience + call.effort / _SLOWEST_RATE
        answer = b""
        with suppress(OSError):
            child.stdin.write(flags + struct.pack(f"<{len(words)}q", *words))
            child.stdin.write(call.pool.data)
            child.stdin.flush()
            answer = child.stdout.read(8 + call.pool.nbytes)
        self._deadline = math.inf
        if len(answer) < 8 + call.pool.nbytes:
            return self._after_its_end(call)
        info, high_half = struct.unpack_from("<ii", answer)
        self.integer_bits = 32 if high_half == _UNTOUCHED else 64
        told = _told(self._printed()) if info else None
        return Outcome(info, np.frombuffer(answer, offset=8), told=told)

    def loaded_files(self) -> list[str]:
        """Return the files that the child has mapped. Only Linux tells."""
        with suppress(OSError):
            maps = os.fsdecode(Path(f"/proc/{self._children[0][0].pid}/maps").read_bytes())
            return sorted(set(re.findall(r"(?m) (/.*)$", maps)))
        return []

    def _watch(self) -> None:
        """End a child that is late, so that reading from it returns."""
        while not self._is_closed.wait(0.05):
            if time.monotonic() > self._deadline:
                self._deadline, self._is_late = math.inf, True
                with suppress(IndexError, OSError):
                    self._children[0][0].kill()

    def _start(self) -> None:
        while len(self._children) <= (_SPARES if self._ended >= _SPARES else 0):
            output = TemporaryFile("w+b", buffering=0)  # noqa: SIM115 - closed with its child
            self._children.append(
                (Popen(self._command, stdin=PIPE, stdout=PIPE, stderr=output), output)
            )
        self._deadline, self._is_late = time.monotonic() + _LOADING_TIME, False
        answers = self._children[0][0].stdout
        length = answers.read(8)
        text = answers.read(int.from_bytes(length, "little"))
        self._deadline = math.inf
        if not length:
            text = b"!it stops, crashes or hangs while it is loaded\n" + self._printed()[-1000:]
        if text.startswith(b"!"):
            raise BuildError(os.fsdecode(text[1:]).strip())
        self.symbol, _, self.home = os.fsdecode(text).partition(" ")

    def _printed(self) -> bytes:
        """Take what the child has printed since this was last asked."""
        output = self._children[0][1]
        output.seek(0)
        printed: bytes = output.read()
        output.truncate(0)
        output.seek(0)  # the child shares this position
        return printed

    def _after_its_end(self, call: Call) -> Outcome:
        """Say what became of the child, and replace it. A missing routine raises BuildError."""
        child, output = self._children[0]
        self._deadline = time.monotonic() + self._patience
        with suppress(OSError), output, child:
            child.wait()
            printed = self._printed()
        self._children.popleft()
        status, is_late = child.returncode, self._is_late
        if undefined := _UNDEFINED.search(printed):
            raise BuildError(os.fsdecode(undefined[1]))
        self._ended += 1
        self._start()
        if is_late:
            self._patience = _PATIENCE_AFTER_A_HANG
            return Outcome(None, call.pool, "hangs")
        if status < 0:
            return Outcome(None, call.pool, f"crashes ({signal.strsignal(-status)})")
        # Windows has no such signals: abort() gives 3, and a fault a code of 0xC...
        if sys.platform == "win32" and (status == 3 or status >> 28 == 0xC):
            return Outcome(None, call.pool, "crashes")
        told = _told(printed)
        return Outcome(None, call.pool, "stops the program" * (told is None), told)


def _told(printed: bytes) -> int | None:
    """Return the argument that XERBLA has said is illegal, if it has."""
    found = _TOLD.findall(printed)
    return int(b"".join(found[-1])) if found else None
