"""The command ``python -m sg02cw.record``: writing recorder.c, and running a program with it."""

import argparse
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from .._inputs.contract import MATRICES, contract
from .._native.config import VERSION
from ._call import is_symmetric
from ._child import crash_quietly
from ._recording import Recording
from ._report import count
from ._samples import leading_dimension_rule

_NO_CALLS = """\
If the program does call SG02CW, its SLICOT is linked statically. Link the recorder in as well:
    python -m sg02cw.record --source recorder.c && cc -O2 -c recorder.c
    gfortran program.o recorder.o -Wl,--wrap=sg02cw_ -lslicot -llapack -lblas
    SG02CW_RECORD=calls ./a.out"""


def source() -> str:
    """Return recorder.c, with its table of what each mode references filled in."""
    template = Path(__file__).with_name("recorder.c").read_text("ascii")
    rules = (_rule(*flags) for flags in product("CD", "ARCNB", "GI", "GDFH"))
    return template.replace("/* RULES */", "\n    ".join(rules))


def _rule(dico: str, job: str, jobe: str, jobg: str) -> str:
    """Return one row of the table, which is read off the routine's answers at sample sizes."""
    mode, n, m = f"{dico}{job}{jobe}M{jobg}UN", 2, 3
    _, shapes, norms, _ = contract(mode.encode(), n, m)
    letters = {(0, 0): "-", (n, n): "N", (n, m): "M", (m, n): "K"}
    shape_letters = "".join(
        "S" if all(shape) and is_symmetric(name, jobg) else letters[shape]
        for name, shape in zip(MATRICES, shapes, strict=True)
    )
    least_ld = leading_dimension_rule(mode)
    # The minimal LDWORK is N (a N + b M), where a and b change only at M = N and M = 2N.
    n, terms = 10, []
    for m in (5, 15, 25):
        here, after = (contract(mode.encode(), n, k).least_ldwork // n for k in (m, m + 1))
        b = after - here
        terms.append(f"{{{(here - b * m) // n}, {b}}}")
    flags = dico + job + jobe + jobg
    return f'{{"{flags}", "{shape_letters}", "{least_ld}", {norms}, {{{", ".join(terms)}}}}},'


def _create(path: str, text: str = "") -> None:
    """Write a new file, or raise OSError."""
    try:
        with open(path, "x", encoding="ascii") as file:
            file.write(text)
    except FileExistsError:
        raise OSError(f"{path} exists; expected the name of a new file") from None


def _build(folder: Path) -> Path:
    """Compile the recorder as a library to preload, or raise OSError."""
    compilers = (
        [os.environ.get("CC", "").strip()] if os.environ.get("CC") else ["cc", "gcc", "gfortran"]
    )
    compiler = next((c for c in map(shlex.split, compilers) if c and shutil.which(c[0])), None)
    if not compiler:
        raise OSError(
            f"the recorder has to be compiled, and {compilers[0]} is not found. "
            "Name a C compiler in CC, or install one: apt-get install gcc"
        )
    (folder / "recorder.c").write_text(source())
    options = ["-O2", "-shared", "-fPIC", "-DSG02CW_PRELOAD", "recorder.c", "-o", "recorder.so"]
    done = subprocess.run(
        [*compiler, *options, "-ldl"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True
    )
    if done.returncode:
        raise OSError(f"{compiler[0]} cannot compile the recorder:\n{os.fsdecode(done.stderr)}")
    return folder / "recorder.so"


def _run(command: list[str], recorder: Path, calls: str) -> int:
    """Run the program with the recorder preloaded. Return its status, negative for a signal."""
    preload = f"{recorder} {os.environ.get('LD_PRELOAD', '')}".strip()
    environment = os.environ | {"LD_PRELOAD": preload, "SG02CW_RECORD": os.path.abspath(calls)}
    with subprocess.Popen(command, env=environment, close_fds=False) as program:
        # A terminal sends the first two to the program as well. The others come only to us.
        for number in (signal.SIGINT, signal.SIGQUIT):
            signal.signal(number, signal.SIG_IGN)
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: program.send_signal(number))
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return program.returncode


def _summary(calls: str) -> str:
    """Return what to tell the user about a finished recording."""
    recording = Recording(calls)
    try:
        if not os.path.getsize(calls):
            return f"No SG02CW call was recorded. {_NO_CALLS}"
        for _ in recording:
            pass
    except (OSError, ValueError, MemoryError) as error:
        return str(error)
    cuts = f"\n{recording.about_cuts()}" if recording.cuts else ""
    return f"Recorded {count(recording.calls, 'SG02CW call')} in {calls}.{cuts}"


def _record(calls: str, command: list[str]) -> int:
    """Record a program's calls in a new file, and return its status."""
    if sys.platform in ("win32", "darwin"):
        raise OSError(f"the system is {sys.platform}; expected one with LD_PRELOAD, such as Linux")
    # LD_PRELOAD cannot name a file whose path has a blank or a colon.
    parent = "/tmp" if {" ", ":"} & set(gettempdir()) else None
    _create(calls)
    try:
        with TemporaryDirectory(prefix="sg02cw-", dir=parent) as folder:
            status = _run(command, _build(Path(folder)), calls)
        print(_summary(calls), file=sys.stderr)
    finally:
        with suppress(OSError):
            if not os.path.getsize(calls):
                os.remove(calls)
    return status


def main() -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m sg02cw.record",
        usage="%(prog)s CALLS PROGRAM [ARGUMENTS]\n       %(prog)s --source FILE",
        description="Record the SG02CW calls of a program that is linked with a shared SLICOT.",
        epilog="The exit status is the program's. The recording holds the program's matrices.",
    )
    parser.add_argument("calls", nargs="?", metavar="CALLS", help="a new file for the recording")
    parser.add_argument(
        "command", nargs=argparse.REMAINDER, metavar="PROGRAM", help="with its arguments"
    )
    parser.add_argument(
        "--source", metavar="FILE", help="write the recorder's C source, for a static link"
    )
    parser.add_argument("--version", action="version", version=f"sg02cw {VERSION}")
    options = parser.parse_args()
    if not (options.command if options.source is None else options.calls is None):
        parser.error("expected CALLS and a PROGRAM, or else --source FILE")
    try:
        if options.source is not None:
            _create(options.source, source())
            return 0
        status = _record(options.calls, options.command)
    except OSError as error:
        parser.exit(2, f"{error}\n")
    if status < 0:  # end as the program did
        crash_quietly()
        with suppress(OSError):  # SIGKILL has no handler
            signal.signal(-status, signal.SIG_DFL)
        signal.raise_signal(-status)
    return status
