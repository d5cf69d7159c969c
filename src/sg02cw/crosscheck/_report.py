"""The findings of a sweep, grouped by cause."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from .._inputs.contract import FLAGS
from ._comparison import Comparison, Difference
from ._library import Library
from ._sweep import Case

_GROUPS_ON_A_SCREEN = 6
_WRONG = {"theirs": "theirs is wrong", "ours": "OURS IS WRONG", "both": "BOTH ARE WRONG"}

Finding = tuple[Case, Difference]


class Report:
    """The comparisons of a sweep, collected one at a time and given as text or as data."""

    def __init__(self, library: Library) -> None:
        self._library, self._built = library.name, library.steps
        self._link_flags = f", link_flags={library.link_flags!r}" if library.link_flags else ""
        self._cases: list[Case] = []
        self._agreeing = 0
        self._worst = 0.0
        self._findings: list[Finding] = []
        self.passed = True  # nothing but known differences
        self.complete = True

    def add(self, case: Case, comparison: Comparison) -> None:
        """Count one call."""
        self._cases.append(case)
        if comparison.agrees:
            self._agreeing += 1
            self._worst = max(self._worst, comparison.error)
        for difference in comparison.differences:
            self._findings.append((case, difference))
            self.passed &= difference.known

    def data(self) -> dict[str, Any]:
        """Return the whole report, for JSON."""
        groups = [self._describe(group) for group in _grouped(self._findings)]
        return {
            "library": self._library,
            "built": self._built,
            "passed": self.passed,
            "complete": self.complete,
            "calls": len(self._cases),
            "agreeing": self._agreeing,
            "worst_error": self._worst,
            "differences": sorted(groups, key=lambda group: (group["known"], -group["calls"])),
        }

    def text(self) -> str:
        """Return as much of the report as fits on a screen."""
        data = self.data()
        lines = [
            f"{data['agreeing']} of {data['calls']} calls agree with {self._library}.",
            f"Worst error among them: {self._worst:.2g} units of eps times the terms.",
            *(f"{step[0].upper()}{step[1:]}." for step in self._built),
        ]
        for group in data["differences"][:_GROUPS_ON_A_SCREEN]:
            label = "known" if group["known"] else "NEW"
            verdict = "; ".join(filter(None, [_WRONG.get(group["wrong"]), group["detail"]]))
            lines += [
                f"\n[{label}] {group['what']}" + f": {verdict}" * bool(verdict),
                f"  {_count(group['calls'], 'call')} in {_count(len(group['modes']), 'mode')}: "
                + (", ".join(group["where"]) or "everywhere"),
                f"  {group['reproduce']}",
            ]
        if hidden := data["differences"][_GROUPS_ON_A_SCREEN:]:
            new = sum(not group["known"] for group in hidden)
            lines.append(f"\n--json lists {_count(len(hidden), 'more cause')}, {new} new.")
        if data["differences"]:
            lines.append("\nTo reproduce: from sg02cw.crosscheck import compare, sample_call")
        if not self.complete:
            lines.append(
                "Cut short, since it hangs or crashes again and again; --n makes every call."
            )
        if not self.passed:
            return "\n".join([*lines, "FAILED: there are differences that are not known."])
        return "\n".join(
            [*lines, "PASSED" + ": only known differences" * bool(self._findings) + "."]
        )

    def _describe(self, group: list[Finding]) -> dict[str, Any]:
        case, difference = min(group, key=lambda found: found[0].n + found[0].m)
        cases = [case for case, _ in group]
        options = "".join(
            f", {name}={value!r}"
            for name, value in case.options.items()
            if value or name not in ("pad", "seed")
        )
        sample = f"sample_call({case.mode!r}, {case.n}, {case.m}{options})"
        return {
            **vars(difference),
            "calls": len(cases),
            "modes": sorted({case.mode for case in cases}),
            "where": _conditions(cases, self._cases),
            "reproduce": f"compare({self._library!r}, *{sample}{self._link_flags})",
        }


def _grouped(findings: Iterable[Finding]) -> Iterable[list[Finding]]:
    """Group the findings by cause: modes that differ in the same way, in the same circumstances."""
    by_mode = defaultdict(list)
    by_cause: dict[object, list[Finding]] = defaultdict(list)
    for case, difference in findings:
        symptom = difference.what, difference.wrong, difference.known, len(case.circumstances)
        by_mode[symptom, case.mode].append((case, difference))
    for (symptom, _), found in by_mode.items():
        circumstances = frozenset(case.circumstances for case, _ in found)
        by_cause[symptom, found[0][1].known or circumstances] += found
    return by_cause.values()


def _conditions(cases: list[Case], tried: list[Case]) -> list[str]:
    """Return the flags and circumstances that set these cases apart from the others tried."""
    if len(cases[0].circumstances) == 1:
        special = list(dict.fromkeys(case.circumstances[0] for case in cases))
        return special if len(special) < 6 else [*special[:4], f"and {len(special) - 4} more"]
    alike = [case for case in tried if len(case.circumstances) == len(cases[0].circumstances)]
    conditions = []
    for place, label in enumerate([*FLAGS, *cases[0].circumstances]):
        some, every = ({(*c.mode, *c.circumstances)[place] for c in cs} for cs in (cases, alike))
        if some < every and label in FLAGS:
            conditions.append(f"{label.upper()} = {'/'.join(sorted(some))}")
        elif some < every or label == "workspace query":
            conditions.append(" or ".join(sorted(some)))
    return conditions


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
