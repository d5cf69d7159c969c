"""The process that loads a shared library. It is run as a script, without NumPy or its BLAS.

It is started again whenever the library stops, crashes or hangs, so it imports little.

It and driver.f90 take calls on standard input and answer on standard output, in words of 8 bytes.
The first answer is the length of a text, and that text: "!" and why the library is unusable, or
else the name of the routine's symbol, a blank, and the file that defines it.
A call is the 7 flags, each in two words and ended by a zero byte; N, M, the 9 leading dimensions,
LDWORK and INFO; where each of the 11 arrays starts in the pool; the spare elements that DWORK needs
after the pool; the pool's length; and the pool. Its answer is INFO and the pool.
A library with 32-bit integers reads and writes the low half of each word.
"""

import ctypes
import mmap
import os
import sys

SYMBOLS = ("sg02cw_", "SG02CW", "SG02CW_", "sg02cw")
BY_VALUE = "--by-value"  # the first argument, for a routine that takes integers as C does
FLAG_BYTES = 16
_FLAGS, _INTEGERS, _ARRAYS = 7, 13, 11
_FIRST_INTEGER = _FLAGS * FLAG_BYTES // 8
_INFO = _FIRST_INTEGER + _INTEGERS - 1
_libc = None if sys.platform == "win32" else ctypes.CDLL(None)
_RUNTIMES = [_libc] if _libc else [ctypes.CDLL(name) for name in ("msvcrt", "ucrtbase")]


def load(*paths: str) -> "ctypes._NamedFuncPointer":
    """Return the last library's SG02CW, or raise OSError. The others supply what it lacks."""
    for path in paths[:-1]:
        _open(path, ctypes.RTLD_GLOBAL)
    library = _open(paths[-1], ctypes.RTLD_LOCAL)
    for symbol in SYMBOLS:
        if hasattr(library, symbol):
            return library[symbol]
    raise OSError(
        f"it exports none of {', '.join(SYMBOLS)} (old releases such as SLICOT 5.0 lack SG02CW)"
    )


def _open(path: str, scope: int) -> ctypes.CDLL:
    """Load a library with lazy binding, so that a routine that is never called may be missing."""
    if sys.platform == "win32" or _libc is None:
        return ctypes.CDLL(path, winmode=0)  # which looks on PATH for the DLLs that it needs
    # ctypes.CDLL(path) would always add RTLD_NOW.
    _libc.dlopen.restype, _libc.dlerror.restype = ctypes.c_void_p, ctypes.c_char_p
    if not (handle := _libc.dlopen(os.fsencode(path), os.RTLD_LAZY | scope)):
        raise OSError(os.fsdecode(_libc.dlerror()))
    return ctypes.CDLL(path, handle=handle)


def _home(routine: "ctypes._NamedFuncPointer", default: str) -> str:
    """Return the file that defines a routine, where the loader can be asked."""
    found = (ctypes.c_char_p * 4)()  # a Dl_info, whose first member is the file's name
    return os.fsdecode(found[0] or default) if _libc and _libc.dladdr(routine, found) else default


def call(
    routine: "ctypes._NamedFuncPointer",
    words: "ctypes.Array[ctypes.c_int64]",
    pool: "bytearray | mmap.mmap",
    by_value: bool,
) -> None:
    """Make the call that these words describe."""
    flags = [ctypes.byref(words, FLAG_BYTES * i) for i in range(_FLAGS)]
    n, m, *ld, ldwork = (
        words[i] if by_value else ctypes.byref(words, 8 * i) for i in range(_FIRST_INTEGER, _INFO)
    )
    arrays = ctypes.c_char.from_buffer(pool)
    *matrices, norms, dwork = (ctypes.byref(arrays, 8 * start) for start in words[_INFO + 1 : -2])
    text = bytes(words)
    lengths = (text.index(0, i + 1) - i for i in range(0, _FLAGS * FLAG_BYTES, FLAG_BYTES))
    routine(
        *(
            *flags,
            n,
            m,
            *(argument for pair in zip(matrices, ld, strict=True) for argument in pair),
        ),
        *(norms, dwork, ldwork, ctypes.byref(words, 8 * _INFO)),
        *map(ctypes.c_size_t, lengths),  # of the flags, which Fortran passes unseen
    )


def crash_quietly() -> None:
    """Let a crash end the process without a dialog or a core file."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(3)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main(*paths: str) -> None:
    """Load the libraries, say how that went, and then answer calls until they end."""
    # The library must neither read nor write the pipes. What it prints goes to standard error.
    calls, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    crash_quietly()
    try:
        routine = load(*(path for path in paths if path != BY_VALUE))
        text = os.fsencode(f"{routine.__name__} {_home(routine, paths[-1])}")
    except OSError as error:
        routine, text = None, os.fsencode(f"!{error}")
    answers.write(len(text).to_bytes(8, "little") + text)
    answers.flush()
    words = (ctypes.c_int64 * (_INFO + 1 + _ARRAYS + 2))()
    while routine and calls.readinto(words):
        spare, size = 8 * words[-2], 8 * words[-1]
        pool = mmap.mmap(-1, size + spare) if spare else bytearray(size)
        calls.readinto(memoryview(pool)[:size])
        try:
            call(routine, words, pool, BY_VALUE in paths)
        except OSError:  # how ctypes reports a crash on Windows
            os.abort()
        for runtime in _RUNTIMES if words[_INFO] & 0xFFFFFFFF else ():
            runtime.fflush(None)  # what XERBLA has printed
        answers.write(words[_INFO].to_bytes(8, "little", signed=True) + pool[:size])
        answers.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
