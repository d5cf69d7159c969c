"""Compare another library's SG02CW with this one, in all 640 modes."""

import argparse
import json
import sys
import time
from collections import Counter

from ._library import Library, LibraryError
from ._report import Report
from ._sweep import SHAPES, sweep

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
        epilog="Exits 0 on known differences at most, 1 on others, 2 on an unusable library.",
    )
    parser.add_argument(
        "library",
        metavar="LIBRARY",
        help="a shared library, a static archive, a Fortran source file or a folder of sources",
    )
    parser.add_argument(
        "--link-flags",
        default="",
        metavar="FLAGS",
        help="for the linker, if it needs more than the system's BLAS and LAPACK",
    )
    parser.add_argument("--n", type=_size, help="the order N (default: several small ones)")
    parser.add_argument("--m", type=_size, help="M (default: zero, below N and above N)")
    parser.add_argument("--seed", type=_size, default=0, help="of the random data (default: 0)")
    parser.add_argument("--json", action="store_true", help="print the whole report as JSON")
    return parser


def _main() -> int:
    parser = _parser()
    words = sys.argv[1:]
    if "--link-flags" in words[:-1]:  # whose value argparse would take for an option
        place = words.index("--link-flags")
        words[place : place + 2] = ["=".join(words[place : place + 2])]
    options = parser.parse_args(words)
    n, m = options.n, options.m
    shapes = list(SHAPES) if n is None else [(n, (n + 1) // 2), (n, 0), (n, 2 * n + 1)]
    if m is not None:
        shapes = list(dict.fromkeys((order, m) for order, _ in shapes))

    start, shown, failures = time.monotonic(), "", Counter[str]()
    try:
        with Library(options.library, options.link_flags) as library:
            report = Report(library)
            for case, comparison, share in sweep(library, shapes, options.seed):
                report.add(case, comparison)
                elapsed = time.monotonic() - start
                if elapsed > _QUIET and shown != f"{share:4.0%}" and sys.stderr.isatty():
                    print(shown := f"{share:4.0%}", end="\r", file=sys.stderr, flush=True)
                failures.update(found.what.split()[0] for found in comparison.differences)
                if n is None and any(
                    failures[kind] >= most for kind, most in _MOST_FAILURES.items()
                ):
                    report.complete = False
                    break
    except (LibraryError, MemoryError, ValueError) as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130)
    print(json.dumps(report.data(), indent=2) if options.json else report.text())
    return 0 if report.passed else 1


if __name__ == "__main__":
    sys.exit(_main())
