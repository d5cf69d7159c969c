"""Reading the calls that recorder.c has written. docs/crosscheck.md describes the format."""

from __future__ import annotations

import hashlib
import math
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Array, dense, to_doubles
from .._inputs.contract import ARGUMENTS, FLAGS, MATRICES, check_scalars
from .._inputs.memory import require_memory
from .._keyword_modes import keywords_of_arrays
from ._call import JUNK, Call, Outcome, is_symmetric, lay_out, triangle_mask
from ._comparison import Comparison, compare_results

MAGIC, FORMAT_VERSION = b"\x89SG02CW\n", 1
# The magic word, the version, the flags, whether the call returned, N to INFO, DWORK(1), the number
# of doubles that follow, their CRC-32, and the header's own.
_HEADER = struct.Struct("<8sI7s?13idQII")
_SCALARS = [name for name in ARGUMENTS if name not in (*MATRICES, "norms", "dwork")]
_CHUNK = 2**16  # bytes that are read at once, so that only the file's real size takes memory


class RecordedCall:
    """One call of a recording. Each attribute gives new arrays every time that it is read.

    Attributes
    ----------
    arguments : tuple
        For `sg02cw.raw.sg02cw`, with the program's own flags, leading dimensions and LDWORK.
    keywords : dict or None
        For `sg02cw.sg02cw`. None for a workspace query, or a call with an illegal argument.
    outputs : dict
        "info", and those of "r" (in full), "c" and "norms" that the library returned. "info" is
        None if the library stopped the program.
    """

    __module__ = "sg02cw.crosscheck"

    def __init__(self, header: tuple[Any, ...], data: Array) -> None:
        """Take a record's fields. Raise ValueError unless the data is what they call for."""
        flags, returned, *integers, info, self._dwork = header
        self._scalars = dict(zip(_SCALARS, [*flags.decode("latin-1"), *integers], strict=True))
        self._info = info if returned else None
        self._checked = checked = check_scalars(*self._scalars.values())
        mode = b"".join(checked.flags).decode()
        shapes = {k: shape for k, shape in zip(MATRICES, checked.shapes, strict=True) if all(shape)}
        if checked.evaluates and checked.norms:
            shapes["norms"] = (checked.norms,)  # type: ignore[assignment]
        self._shapes = shapes
        self._inputs: dict[str, Array] = {}
        self._results: dict[str, Array] = {}
        blocks = [(self._inputs, name) for name in MATRICES[:-1] if name in shapes]
        if self._info == 0:
            blocks += [(self._results, name) for name in ("r", "c", "norms") if name in shapes]
        n = checked.n
        sizes = [
            n * (n + 1) // 2 if is_symmetric(name, mode[4]) else math.prod(shapes[name])
            for _, name in blocks
        ]
        if sum(sizes) != data.size:
            raise ValueError(f"it has {data.size} numbers, and its arguments call for {sum(sizes)}")
        for (found, name), size in zip(blocks, sizes, strict=True):
            values, data = data[:size], data[size:]
            if is_symmetric(name, mode[4]):
                found[name] = matrix = np.empty((n, n))
                by_columns = triangle_mask(n, mode[5]).T
                matrix[by_columns] = matrix.T[by_columns] = values
            else:
                found[name] = values.reshape(shapes[name], order="F")

    def __repr__(self) -> str:
        flags, (n, m) = "".join(map(self._scalars.__getitem__, FLAGS)), self._checked[1:3]
        return f"<RecordedCall {flags!r}, N = {n}, M = {m}, INFO = {self._info}>"

    @property
    def arguments(self) -> tuple[Any, ...]:
        return self._laid_out(self._scalars)

    @property
    def keywords(self) -> dict[str, Any] | None:
        if not self._checked.evaluates:
            return None
        flags = dict(zip(FLAGS, b"".join(self._checked.flags).decode(), strict=True))
        found = keywords_of_arrays(flags, self._checked.n, self._checked.m, self._inputs)
        if not all(np.isfinite(matrix).all() for matrix in self._inputs.values()):
            found["check_finite"] = False
        return found

    @property
    def outputs(self) -> dict[str, Any]:
        return {"info": self._info} | {k: np.array(value) for k, value in self._results.items()}

    def compare(
        self, r: ArrayLike | None = None, c: ArrayLike | None = None, norms: ArrayLike | None = None
    ) -> Comparison:
        """Compare a port's results for this call with the recorded ones.

        Parameters
        ----------
        r, c : (N, N) array_like, optional
            R, of which the UPLO triangle is compared, and op(C). Padding rows may be left on.
        norms : array_like, optional

        Returns
        -------
        Comparison
            In which the port is `ours`, and the recording is `theirs`.

        Raises
        ------
        ValueError
            If no result is given, or one that the call did not return, or one of another shape.
        """
        given = {"r": r, "c": c, "norms": norms}
        ours = {k: self._result(k, value) for k, value in given.items() if value is not None}
        ours = {name: value for name, value in ours.items() if value.size or not self._checked.n}
        if not ours:
            expected = " or ".join(self._results) or "a call that computed something"
            raise ValueError(f"no result is given for {self!r}; expected {expected}")
        return compare_results(self._compact(), {"info": 0, **ours}, self.outputs)

    def _result(self, name: str, value: ArrayLike) -> Array:
        """Return one of a port's results in the form of the recorded one, or raise ValueError."""
        found, n = to_doubles(name, dense(name, value)), self._checked.n
        if name not in self._results:
            if found.size:
                raise ValueError(f"{name} is given, but {self!r} returned none; expected None")
            return found
        shape = self._results[name].shape
        if name != "norms" and found.shape == (self._scalars[f"ld{name}"], n):
            found = found[:n]
        if found.shape != shape:
            raise ValueError(f"{name} has shape {found.shape}; expected {shape}")
        if name == "r":
            return np.where(triangle_mask(n, self._checked.flags[5].decode()), found, found.T)
        return found

    def _laid_out(self, scalars: dict[str, Any]) -> tuple[Any, ...]:
        c = {"c": np.zeros(self._shapes["c"])} if "c" in self._shapes else {}
        return tuple(lay_out(scalars, self._inputs | c, self._checked.norms))

    def _compact(self) -> Call:
        """Return the call without its padding rows, which the recording says nothing about."""
        rows = {f"ld{name}": shape[0] for name, shape in self._shapes.items()}
        return Call(self._laid_out(self._scalars | rows))

    def _as_recorded(self) -> tuple[Call, Outcome]:
        """Return the call, and what the recorded library made of it."""
        call = self._compact()
        pool = call.pool.copy()
        for name, result in self._results.items():
            if name == "norms":
                call.array(pool, name)[:] = result
            else:
                where = call.triangle if name == "r" else True
                np.copyto(call.matrix(pool, name), result, where=where)
        # With N = 0 SLICOT does not set DWORK(1), and the recording has whatever was there.
        call.array(pool, "dwork")[0] = self._dwork if call.n or self._dwork == 1 else JUNK
        stopped_without_cause = self._info is None and call.info == 0
        return call, Outcome(self._info, pool, "stops the program" * stopped_without_cause)


class Recording:
    """A file of recorded calls. Iterating reads it, and raises ValueError if it is unusable."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self.calls = 0  # that have been read
        self.cuts = 0  # calls of which only a part was written
        self._digest = hashlib.sha256()
        self._unread = bytearray()

    def sha256(self) -> str:
        """Return the digest of all that has been read."""
        return self._digest.hexdigest()

    def about_cuts(self) -> str:
        """Return a sentence that says that the recording was cut short."""
        return (
            f"The recording {self.name} was cut short, as by a crash or a full disk. It has "
            f"{self.calls} whole calls, and part of {self.cuts} more."
        )

    def __iter__(self) -> Iterator[RecordedCall]:
        with open(self.name, "rb") as file:
            while self._peek(file, 1):
                if call := self._next_call(file):
                    self.calls += 1
                    yield call
        if not self.calls:
            found = "was cut short in its first call" if self.cuts else "is empty"
            raise ValueError(f"{self.name} {found}; expected a recording with at least one call")

    def _next_call(self, file: BinaryIO) -> RecordedCall | None:
        """Take one record from the file. Return None if it was cut short."""
        head = self._peek(file, _HEADER.size)
        if len(head) < _HEADER.size or zlib.crc32(head[:-4]) != int.from_bytes(head[-4:], "little"):
            self._skip_cut(file, _HEADER.size, "its header fails its checksum")
            return None
        magic, version, *fields, doubles, checksum, _ = _HEADER.unpack(head)
        if (magic, version) != (MAGIC, FORMAT_VERSION):
            raise self._refusal("")
        size = _HEADER.size + 8 * doubles
        body = self._peek(file, size)[_HEADER.size :]
        if len(body) < 8 * doubles or zlib.crc32(body) != checksum:
            self._skip_cut(file, size, "its matrices fail their checksum")
            return None
        try:
            call = RecordedCall(tuple(fields), np.frombuffer(body, "<f8"))
        except ValueError as error:
            raise self._refusal(str(error)) from None
        del self._unread[:size]
        return call

    def _skip_cut(self, file: BinaryIO, size: int, fault: str) -> None:
        """Skip a bad record if the file ends, or another record starts, within `size` bytes."""
        seen = self._peek(file, size + len(MAGIC) - 1)
        end = seen.find(MAGIC, 1)
        start = MAGIC + FORMAT_VERSION.to_bytes(4, "little")
        part = seen[:end] if end > 0 else seen
        if len(part) >= size or not start.startswith(part[: len(start)]):
            raise self._refusal(fault)
        del self._unread[: len(part)]
        self.cuts += 1

    def _refusal(self, fault: str) -> ValueError:
        """Return the error for the record that comes next."""
        magic, version = bytes(self._unread[:8]), int.from_bytes(self._unread[8:12], "little")
        if magic != MAGIC and not (self.calls or self.cuts):
            return ValueError(
                f"{self.name} starts with {magic!r}; expected a recording of SG02CW's calls, "
                f"which starts with {MAGIC!r} (if it was copied, copy it as a binary file)"
            )
        if magic != MAGIC:
            fault = f"it starts with {magic!r}, and not with {MAGIC!r}"
        elif version != FORMAT_VERSION:
            return ValueError(
                f"call {self.calls + 1} of {self.name} has format version {version}; expected "
                f"{FORMAT_VERSION} (it is damaged, or needs a newer sg02cw)"
            )
        return ValueError(f"call {self.calls + 1} of {self.name} is damaged: {fault}")

    def _peek(self, file: BinaryIO, size: int) -> bytes:
        """Return the next `size` bytes, or as many as there are, and leave them unread."""
        while len(self._unread) < size and (chunk := file.read(_CHUNK)):
            require_memory(len(self._unread) / 4, f"call {self.calls + 1} of {self.name}")
            self._digest.update(chunk)
            self._unread += chunk
        return bytes(memoryview(self._unread)[:size])


def read_calls(path: str | os.PathLike[str], /) -> Iterator[RecordedCall]:
    """Yield the calls of a recording, one at a time.

    Parameters
    ----------
    path : path
        A file that ``python -m sg02cw.record`` or its C source has written.

    Raises
    ------
    ValueError
        If the file is no recording, or has no calls, or when a damaged call is reached.

    Warns
    -----
    UserWarning
        After the last whole call of a recording that was cut short.
    """
    recording = Recording(path)
    yield from recording
    if recording.cuts:
        warnings.warn(recording.about_cuts(), stacklevel=2)
