"""The report: what was tested, and the findings, grouped by symptom."""

import hashlib
import platform
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timezone
from functools import lru_cache
from pathlib import Path
from typing import Any

from .._inputs.contract import ARGUMENTS, FLAGS
from .._native.blas import blas_info
from .._native.config import VERSION
from ._call import Call
from ._comparison import TOLERANCE, Comparison, Difference
from ._library import Library
from ._recording import Recording

_GROUPS_ON_A_SCREEN = 6
_WRONG = {"theirs": "theirs is wrong", "ours": "OURS IS WRONG", "both": "BOTH ARE WRONG"}
# A group of findings is said to be confined to some circumstances only if chance would have put at
# least this many of its calls in others.
_TOO_MANY_FOR_CHANCE = 4

_Counts = defaultdict[str, Counter[str]]  # for each circumstance, the calls with each value of it


@dataclass
class _Group:
    """The calls that differ in one way, and the smallest of them."""

    size: int
    difference: Difference
    source: object  # its text is a Python expression for that call
    calls: int = 0
    modes: set[str] = field(default_factory=set)
    counts: _Counts = field(default_factory=lambda: defaultdict(Counter))


class Report:
    """Counts comparisons one at a time, in memory that does not grow with their number."""

    def __init__(
        self, library: Library | None, recording: Recording | None, seed: int | None, strict: bool
    ) -> None:
        self._library, self._recording, self._seed, self._strict = library, recording, seed, strict
        self._calls = Counter[str]()  # "agreeing", "known" and "new"
        self._worst = 0.0
        self._modes: set[str] = set()
        self._sizes: dict[str, list[int]] = {}  # the least and the greatest N and M
        self._tried: dict[str, _Counts] = defaultdict(lambda: defaultdict(Counter))
        self._groups: dict[tuple[str, str, str | None, bool], _Group] = {}
        self.gave_up = False

    @property
    def passed(self) -> bool:
        """Whether every difference is a known one; or, if strict, whether there is none."""
        return not (self._calls["new"] or (self._strict and self._calls["known"]))

    def add(self, source: object, call: Call, comparison: Comparison) -> None:
        """Count one call."""
        kind, circumstances = _circumstances(call)
        mode = "".join(call.mode[:6]) + call.mode[6].replace("C", "T")
        if call.evaluates:
            self._modes.add(mode)
            for name, size in (("n", call.n), ("m", call.m))[: 1 + (mode[4] != "G")]:
                known = self._sizes.setdefault(name, [size, size])
                known[:] = min(known[0], size), max(known[1], size)
        if comparison.agrees:
            self._calls["agreeing"] += 1
            self._worst = max(self._worst, comparison.error)
        else:
            self._calls["known" if all(d.known for d in comparison.differences) else "new"] += 1
        counts = [self._tried[kind]]
        for found in comparison.differences:
            this = _Group(call.n + call.m, found, source)
            group = self._groups.setdefault((kind, found.what, found.wrong, found.known), this)
            if this.size < group.size:
                group.size, group.difference, group.source = this.size, found, source
            group.calls += 1
            group.modes.add(mode)
            counts.append(group.counts)
        for count in counts:
            for name, value in circumstances.items():
                count[name][value] += 1

    def data(self) -> dict[str, Any]:
        """Return the whole report, for JSON."""
        library, recording = self._library, self._recording
        files = {str(file): _sha256(file) for file in library.files} if library else {}
        groups = [self._describe(kind, group) for (kind, *_), group in self._groups.items()]
        return {
            "version": VERSION,
            "date": datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "platform": f"{platform.platform()}, Python {platform.python_version()}",
            "library": library and library.name,
            "sha256": next(reversed(files.values()), None),
            "files": files,
            "built": library.steps if library else [],
            "recording": recording and {"path": recording.name, "sha256": recording.sha256()},
            "blas": {"ours": blas_info().name, "theirs": ", ".join(library.blas()) or None
                     if library else None},
            "seed": self._seed,
            "sizes": self._sizes,
            "modes": len(self._modes),
            "tolerance": TOLERANCE,
            "strict": self._strict,
            "passed": self.passed,
            "complete": not (self.gave_up or (recording and recording.cuts)),
            "calls": self._calls.total(),
            **{name: self._calls[name] for name in ("agreeing", "known", "new")},
            "worst_error": self._worst,
            "differences": sorted(groups, key=lambda group: (group["known"], -group["calls"])),
        }  # fmt: skip

    def text(self) -> str:
        """Return as much of the report as fits on a screen."""
        data = self.data()
        lines = _what_was_tested(data)
        for group in data["differences"][:_GROUPS_ON_A_SCREEN]:
            label = "known" if group["known"] else "NEW"
            verdict = "; ".join(filter(None, [_WRONG.get(group["wrong"]), group["detail"]]))
            lines += [
                f"\n[{label}] {group['what']}" + f": {verdict}" * bool(verdict),
                f"  {count(group['calls'], 'call')} in {count(len(group['modes']), 'mode')}"
                + f": {', '.join(group['where'])}" * bool(group["where"]),
                f"  {group['reproduce']}",
            ]
        if hidden := data["differences"][_GROUPS_ON_A_SCREEN:]:
            new = sum(not group["known"] for group in hidden)
            lines.append(f"\n--json lists {count(len(hidden), 'more group')}, {new} new.")
        if data["differences"]:
            lines.append("\nTo reproduce: from sg02cw.crosscheck import *")
        if self.gave_up:
            lines.append(
                "Cut short, since it hangs or crashes again and again; --n makes every call."
            )
        if self._recording and self._recording.cuts:
            lines.append(self._recording.about_cuts())
        lines.append(
            f"\nOf {count(data['calls'], 'call')}, {data['agreeing']} agree, "
            f"{data['known']} differ in known ways, and {data['new']} in other ways."
        )
        if self.passed:
            verdict = "PASSED" + ": only known differences" * bool(data["known"])
        elif data["new"]:
            verdict = "FAILED: there are differences that are not known"
        else:
            verdict = "FAILED: with --strict, known differences fail too"
        return "\n".join([*lines, f"{verdict}."])

    def _describe(self, kind: str, group: _Group) -> dict[str, Any]:
        reproduce = str(group.source)
        if library := self._library:
            flags = f", link_flags={library.link_flags!r}" if library.link_flags else ""
            arguments = reproduce + ".arguments" * bool(self._recording)
            reproduce = f"compare({library.name!r}, *{arguments}{flags})"
        where = []
        for name, found in group.counts.items():
            tried = self._tried[kind][name]
            elsewhere = 1 - sum(tried[value] for value in found) / tried.total()
            if name in FLAGS and len(found) < len(tried):
                where.append(f"{name.upper()} = {'/'.join(sorted(found))}")
            elif group.calls * elsewhere >= _TOO_MANY_FOR_CHANCE and len(found) > 2:
                where.append(f"not {' or '.join(sorted(tried.keys() - found))}")
            elif group.calls * elsewhere >= _TOO_MANY_FOR_CHANCE:
                where.append(" or ".join(sorted(found)))
        return {
            **vars(group.difference),
            "calls": group.calls,
            "modes": sorted(group.modes),
            "where": where + [kind] * bool(kind),
            "reproduce": reproduce,
        }


def _circumstances(call: Call) -> tuple[str, dict[str, str]]:
    """Return the kind of a call, which is empty if it computes, and what a fault may depend on."""
    n, m = call.n, call.m
    if call.info:
        return "illegal argument", {"error": f"bad {ARGUMENTS[-call.info - 1].upper()}"}
    found = dict(zip(FLAGS, call.mode, strict=True))
    for name, flag in zip(FLAGS, call.flags, strict=True):
        found.update(_spelling(name, flag))
    if n == 0:
        return "N = 0", found
    found["m"] = "M > N" if m > n else "0 < M <= N" if m > 0 else "M = 0" if m == 0 else "M < 0"
    found["n"] = (
        "N = 1" if n == 1 else "1 < N < 8" if n < 8 else "8 <= N <= 64" if n <= 64 else "N > 64"
    )
    if not call.evaluates:
        return "workspace query", found
    padded = any(call.ld[name] > rows for name, (rows, _) in call.shapes.items())
    found["padding"] = "padded arrays" if padded else "unpadded arrays"
    found["ldwork"] = (
        "minimal LDWORK" if call.ldwork <= call.least_ldwork else "LDWORK above the minimum"
    )
    return "", found


@lru_cache(maxsize=256)
def _spelling(name: str, flag: bytes) -> dict[str, str]:
    case, length = "lower" if flag[:1].islower() else "upper", "word" if flag[1:] else "letter"
    return {
        f"case of {name}": f"{name.upper()} in {case} case",
        f"length of {name}": f"{name.upper()} as a {length}",
    }


def _what_was_tested(data: dict[str, Any]) -> list[str]:
    lines = [f"sg02cw {data['version']}, {data['date']}, {data['platform']}"]
    if data["library"]:
        lines += [f"Library: {data['library']}"]
        lines += [f"  SHA-256 {digest}  {file}" for file, digest in data["files"].items()]
        lines += [f"  {step[0].upper()}{step[1:]}." for step in data["built"]]
    if recording := data["recording"]:
        lines += [f"Recording: {recording['path']}", f"  SHA-256 {recording['sha256']}"]
    sizes = (
        f"{name.upper()} = {low}" + f" to {high}" * (high > low)
        for name, (low, high) in data["sizes"].items()
    )
    seed = [] if data["seed"] is None else [f"seed {data['seed']}"]
    return [
        *lines,
        f"BLAS: ours {data['blas']['ours']}; theirs {data['blas']['theirs'] or 'not known'}",
        f"Calls: {', '.join([count(data['modes'], 'mode'), *sizes, *seed])}",
        f"Tolerance: {TOLERANCE}. The worst error within it is {data['worst_error']:.2g} eps times "
        "the terms.",
    ]


def _sha256(path: Path) -> str | None:
    digest = hashlib.sha256()
    with suppress(OSError), path.open("rb") as file:
        while chunk := file.read(2**20):
            digest.update(chunk)
        return digest.hexdigest()
    return None


def count(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 call" or "2 calls"."""
    return f"{number} {noun}{'s' * (number != 1)}"
