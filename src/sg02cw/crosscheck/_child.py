"""The process that loads a shared library. It is run as a script, without NumPy or its BLAS.

It is started again whenever the library stops, crashes or hangs, so it imports little.

It and driver.f90 take calls on standard input and answer on standard output, in words of 8 bytes.
The first answer is the length of a text, and that text, which says why the library is unusable.
A call is the 7 flags in one word; N, M, the 9 leading dimensions, LDWORK and INFO; where each of
the 11 arrays starts in the pool; the pool's length; and the pool. Its answer is INFO and the pool.
A library with 32-bit integers reads and writes the low half of each word.
"""

import ctypes
import os
import sys

SYMBOLS = ("sg02cw_", "SG02CW", "SG02CW_")
_FLAGS, _INTEGERS, _ARRAYS = 7, 13, 11


def load(*paths: str) -> "ctypes._NamedFuncPointer":
    """Return the last library's SG02CW, or raise OSError. The others supply what it lacks."""
    for path in paths[:-1]:
        ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
    library = ctypes.CDLL(paths[-1])
    for symbol in SYMBOLS:
        if hasattr(library, symbol):
            return library[symbol]
    raise OSError(
        f"it exports none of {', '.join(SYMBOLS)} (old releases such as SLICOT 5.0 lack SG02CW)"
    )


def call(
    routine: "ctypes._NamedFuncPointer", words: "ctypes.Array[ctypes.c_int64]", pool: bytearray
) -> None:
    """Make the call that these words describe."""
    arrays = ctypes.c_char.from_buffer(pool)
    n, m, *ld, ldwork, info = (ctypes.byref(words, 8 + 8 * i) for i in range(_INTEGERS))
    *matrices, norms, dwork = (
        ctypes.byref(arrays, 8 * start) for start in words[1 + _INTEGERS : -1]
    )
    routine(
        *(ctypes.byref(words, i) for i in range(_FLAGS)),
        *(n, m, *(argument for pair in zip(matrices, ld, strict=True) for argument in pair)),
        *(norms, dwork, ldwork, info),
        *[ctypes.c_size_t(1)] * _FLAGS,  # the lengths that Fortran passes unseen
    )


def crash_quietly() -> None:
    """Let a crash end the process without a dialog or a core file."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(3)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main(*paths: str) -> None:
    """Send why the library is unusable, if it is, and then answer calls until they end."""
    # The library must neither read nor write the pipes. What it prints goes to standard error.
    calls, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    crash_quietly()
    try:
        routine, reason = load(*paths), b""
    except OSError as error:
        reason = os.fsencode(str(error))
    answers.write(len(reason).to_bytes(8, "little") + reason)
    answers.flush()
    words = (ctypes.c_int64 * (1 + _INTEGERS + _ARRAYS + 1))()
    while not reason and calls.readinto(words):
        pool = bytearray(calls.read(8 * words[-1]))
        try:
            call(routine, words, pool)
        except OSError:  # how ctypes reports a crash on Windows
            os.abort()
        answers.write(words[_INTEGERS].to_bytes(8, "little", signed=True) + pool)
        answers.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
