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
from subprocess import PIPE, Popen
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from ._build import BuildError
from ._call import Call, Outcome

_LOADING_TIME = 30.0  # seconds
# A call counts as hanging after so many seconds, plus its effort over the slowest rate.
_PATIENCE, _PATIENCE_AFTER_A_HANG = 5.0, 1.0
_SLOWEST_RATE = 5e6  # multiply-adds a second, which is ten times slower than an unoptimised BLAS
_SPARES = 3  # after a library has ended this many children, as many more are kept ready
# Both halves of the 64-bit INFO start as this. A library with 32-bit integers leaves the upper one.
_UNTOUCHED = 0x5A5A5A5A
# What xerbla.f90 prints; and what LAPACK's, OpenBLAS's, MKL's and CBLAS's print before they stop.
_TOLD = re.compile(rb"cross-check: XERBLA of SG02CW is told of (-?\d+)")
_TOLD_BEFORE_STOP = re.compile(
    rb"(?i)SG02CW\W+parameter (?:number|no\.) +(-?\d+)|parameter +(-?\d+) [a-z ]+ SG02CW"
)


class Process:
    """Calling it makes one call in the child, which is replaced if it ends. It must be closed."""

    def __init__(self, command: list[str]) -> None:
        """Start the child, or raise BuildError."""
        self.integer_bits = 32  # as the last call showed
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
        words = (*call.integers, _UNTOUCHED << 32 | _UNTOUCHED, *call.starts, call.pool.size)
        self._deadline = time.monotonic() + self._patience + call.effort / _SLOWEST_RATE
        answer = b""
        with suppress(OSError):
            child.stdin.write(
                struct.pack(f"<8s{len(words)}q", call.flags, *words) + call.pool.tobytes()
            )
            child.stdin.flush()
            answer = child.stdout.read(8 + call.pool.nbytes)
        self._deadline = math.inf
        if len(answer) < 8 + call.pool.nbytes:
            return self._after_its_end(call)
        info, high_half = struct.unpack_from("<ii", answer)
        self.integer_bits = 32 if high_half == _UNTOUCHED else 64
        told = _TOLD.findall(self._printed()) if info else None
        return Outcome(
            info, np.frombuffer(answer, offset=8).copy(), told=int(told[-1]) if told else None
        )

    def _watch(self) -> None:
        """End a child that is late, so that reading from it returns."""
        while not self._is_closed.wait(0.05):
            if time.monotonic() > self._deadline:
                self._deadline, self._is_late = math.inf, True
                with suppress(IndexError, OSError):
                    self._children[0][0].kill()

    def _start(self) -> None:
        while len(self._children) <= (_SPARES if self._ended >= _SPARES else 0):
            output = TemporaryFile("a+b", buffering=0)  # noqa: SIM115 - closed with its child
            self._children.append(
                (Popen(self._command, stdin=PIPE, stdout=PIPE, stderr=output), output)
            )
        self._deadline, self._is_late = time.monotonic() + _LOADING_TIME, False
        answers = self._children[0][0].stdout
        length = answers.read(8)
        reason = answers.read(int.from_bytes(length, "little"))
        self._deadline = math.inf
        if not length:
            reason = b"it stops, crashes or hangs while it is loaded\n" + self._printed()[-1000:]
        if reason:
            raise BuildError(os.fsdecode(reason).strip())

    def _printed(self) -> bytes:
        """Take what the child has printed since this was last asked."""
        output = self._children[0][1]
        output.seek(0)
        printed: bytes = output.read()
        output.truncate(0)
        return printed

    def _after_its_end(self, call: Call) -> Outcome:
        """Say what became of the child, and move on to a new one."""
        child, output = self._children[0]
        self._deadline = time.monotonic() + self._patience
        with suppress(OSError), output, child:
            child.wait()
            printed = self._printed()
        self._children.popleft()
        status, is_late = child.returncode, self._is_late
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
        if told := _TOLD_BEFORE_STOP.findall(printed):
            return Outcome(None, call.pool, told=int(b"".join(told[-1])))
        return Outcome(None, call.pool, "stops the program")
