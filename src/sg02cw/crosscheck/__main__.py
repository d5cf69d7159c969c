"""Compare another library's SG02CW with this one, in all 640 modes or on recorded calls."""

import argparse
import json
import sys
import time
from collections import Counter
from contextlib import nullcontext

from .._native.config import VERSION
from ._call import Call
from ._comparison import judge
from ._library import Library
from ._recording import Recording
from ._report import Report
from ._sweep import Sweep

# The failures of each kind after which a sweep of the default sizes ends. Each costs a new process.
_MOST_FAILURES = {"hangs": 10, "crashes": 200, "stops": 200}
_QUIET = 2.0  # seconds before progress is shown


def _size(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**31):
        raise argparse.ArgumentTypeError(f"found {text!r}; expected a 32-bit integer, zero or more")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m sg02cw.crosscheck",
        description=__doc__,
        epilog="Exits 0 on known differences at most, 1 on others, 2 on unusable input.",
    )
    parser.add_argument(
        "library",
        metavar="LIBRARY",
        nargs="?",
        help="a shared library, a static archive, a Fortran source file or a folder of sources",
    )
    parser.add_argument(
        "--calls",
        help="a recording to replay on LIBRARY; without LIBRARY, its own outputs are compared",
    )
    parser.add_argument(
        "--link-flags",
        default="",
        metavar="FLAGS",
        help="for the linker, if it needs more than the system's BLAS and LAPACK",
    )
    parser.add_argument("--n", type=_size, help="the order N (default: from 1 to 72)")
    parser.add_argument("--m", type=_size, help="M (default: from 0 to above 2N)")
    parser.add_argument("--seed", type=_size, help="of the random calls (default: 0)")
    parser.add_argument("--strict", action="store_true", help="fail on known differences too")
    parser.add_argument("--json", action="store_true", help="print the whole report as JSON")
    parser.add_argument("--version", action="version", version=f"sg02cw {VERSION}")
    return parser


def _options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    words = sys.argv[1:]
    if "--link-flags" in words[:-1]:  # whose value argparse would take for an option
        place = words.index("--link-flags")
        words[place : place + 2] = ["=".join(words[place : place + 2])]
    options = parser.parse_args(words)
    if options.library is None and (options.calls is None or options.link_flags):
        parser.error("found no LIBRARY; expected one, or else --calls without --link-flags")
    for name in ("n", "m", "seed") if options.calls is not None else ():
        if getattr(options, name) is not None:
            parser.error(f"found --{name} with --calls, which has its own data; expected only one")
    return options


def _sweep(library: Library, options: argparse.Namespace) -> Report:
    seed = options.seed or 0
    report, sweep = (
        Report(library, None, seed, options.strict),
        Sweep(library, options.n, options.m, seed),
    )
    start, shown, failures = time.monotonic(), "", Counter[str]()
    for case, call, comparison in sweep:
        report.add(case, call, comparison)
        if (
            shown != f"{sweep.done:4.0%}"
            and time.monotonic() > start + _QUIET
            and sys.stderr.isatty()
        ):
            print(shown := f"{sweep.done:4.0%}", end="\r", file=sys.stderr, flush=True)
        failures.update(found.what.split()[0] for found in comparison.differences)
        if options.n is None and any(failures[k] >= most for k, most in _MOST_FAILURES.items()):
            report.gave_up = True
            break
    return report


def _replay(library: Library | None, options: argparse.Namespace) -> Report:
    recording = Recording(options.calls)
    report = Report(library, recording, None, options.strict)
    for place, recorded in enumerate(recording):
        if library:
            call = Call(recorded.arguments)
            theirs = library(call)
        else:
            call, theirs = recorded._as_recorded()
        report.add(f"list(read_calls({recording.name!r}))[{place}]", call, judge(call, theirs))
    return report


def _main() -> int:
    parser = _parser()
    options = _options(parser)
    try:
        given = options.library is not None
        with Library(options.library, options.link_flags) if given else nullcontext() as library:
            if library and options.calls is None:
                report = _sweep(library, options)
            else:
                report = _replay(library, options)
            text = json.dumps(report.data(), indent=2) if options.json else report.text()
    except (OSError, MemoryError, ValueError) as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130)
    print(text)
    return 0 if report.passed else 1


if __name__ == "__main__":
    sys.exit(_main())
