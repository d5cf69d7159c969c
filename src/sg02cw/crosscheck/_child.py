"""The process that loads the other library. It is run as a script, without NumPy or its BLAS.

It is started again whenever the library stops, crashes or hangs, so it imports little.
"""

import ctypes
import faulthandler
import marshal
import os
import sys
from io import BufferedIOBase

SYMBOLS = ("sg02cw_", "SG02CW", "SG02CW_")
LOADING_TIME = 8  # seconds
UNTOUCHED = 0x5A5A5A5A


def send(pipe: BufferedIOBase, message: tuple[object, ...]) -> None:
    """Write a tuple of numbers, strings, bytes and lists."""
    data = marshal.dumps(message)  # type: ignore[arg-type]
    pipe.write(len(data).to_bytes(8, "little") + data)
    pipe.flush()


def receive(pipe: BufferedIOBase) -> bytes:
    """The next message, for `marshal.loads`, which raises EOFError if the other side has ended."""
    return pipe.read(int.from_bytes(pipe.read(8), "little"))


def load(path: str) -> "ctypes._NamedFuncPointer":
    """The library's SG02CW, or OSError with the reason why not."""
    library = ctypes.CDLL(path)
    for symbol in SYMBOLS:
        if hasattr(library, symbol):
            return library[symbol]
    raise OSError(
        f"it exports none of {', '.join(SYMBOLS)} (old releases such as SLICOT 5.0 lack SG02CW)"
    )


def call(
    routine: "ctypes._NamedFuncPointer",
    flags: bytes,
    integers: list[int],
    starts: list[int],
    pool: bytearray,
) -> tuple[int, bool]:
    """INFO, and whether it was written as a 64-bit integer. The arrays are in the pool."""
    # Each integer is followed by its sign, so that a 64-bit library reads the same number.
    words = [word for value in integers for word in (value, -(value < 0))] + [UNTOUCHED] * 2
    slots = (ctypes.c_int32 * len(words))(*words)
    letters, arrays = ctypes.create_string_buffer(flags), ctypes.c_char.from_buffer(pool)
    n, m, *ld, ldwork, info = (ctypes.byref(slots, 8 * i) for i in range(len(words) // 2))
    *matrices, norms, dwork = (ctypes.byref(arrays, 8 * start) for start in starts)
    routine(
        *(ctypes.byref(letters, i) for i in range(len(flags))),
        *(n, m, *(argument for pair in zip(matrices, ld, strict=True) for argument in pair)),
        *(norms, dwork, ldwork, info),
        *[ctypes.c_size_t(1)] * len(flags),  # the lengths that Fortran passes unseen
    )
    return slots[-2], slots[-1] != UNTOUCHED


def crash_quietly() -> None:
    """Without a dialog or a core file."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(3)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main(path: str) -> None:
    """Send why the library is unusable, if it is, and then answer calls until they end.

    A timer, which needs neither signals nor the GIL, ends the process if the library hangs.
    """
    # The library must neither read nor write the pipes, which came as standard input and output.
    calls, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    crash_quietly()
    faulthandler.dump_traceback_later(LOADING_TIME, exit=True)
    try:
        routine = load(path)
    except OSError as error:
        send(answers, (str(error),))
        return
    answer: tuple[object, ...] = ("",)
    while True:
        faulthandler.cancel_dump_traceback_later()
        send(answers, answer)
        seconds, flags, integers, starts, data = marshal.loads(receive(calls))
        faulthandler.dump_traceback_later(seconds, exit=True)
        pool = bytearray(data)
        try:
            answer = (*call(routine, flags, integers, starts, pool), pool)
        except OSError:  # how ctypes reports a crash on Windows
            os.abort()


if __name__ == "__main__":
    main(*sys.argv[1:])
