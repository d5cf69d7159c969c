"""Refinement and the solvers on random families of equations, against 100-digit solutions."""

from collections import Counter, defaultdict

import claims
import numpy as np
from matplotlib.figure import Figure

from .timing import heading, row


def measure(seeds: int, path: str | None) -> None:
    """Print what is claimed and what is true. A false claim is an error."""
    counts: Counter[tuple[str, str]] = Counter()
    errors = defaultdict(list)
    for case in claims.cases(range(seeds)):
        starts = claims.starts(case)
        for name, x in starts.items():
            is_unknown, false = claims.refinement_claims(case, x)
            if false:
                print(f"False for {case[:3]} from the start {name!r}: {', '.join(false)}")
            counts.update(
                [
                    (name, "runs"),
                    *[(name, "unknown")] * is_unknown,
                    *[(name, "false")] * bool(false),
                ]
            )
        error, ending = claims.solver_outcome(case)
        counts["solver", ending] += 1
        scipys = claims.error(starts["SciPy"], case.true) if "SciPy" in starts else np.inf
        errors[case.family].append((error, scipys))

    heading("Refinement of each start", "start", "runs", "false claims", "unknown")
    for name in ("SciPy", "rounded", "single"):
        row([name, *(counts[name, column] for column in ("runs", "false", "unknown"))])
    both = np.concatenate(list(errors.values()))
    heading(f"Solving {len(both)} equations", "solver", "within 1e-15", "within 1e-8", "no X")
    for who, found in zip(("ours", "SciPy's"), both.T, strict=True):
        row(
            [
                who,
                *(
                    f"{share.mean():.1%}"
                    for share in (found <= 1e-15, found <= 1e-8, found == np.inf)
                ),
            ]
        )
    endings = (
        "solved",
        "warning",
        "too ill-conditioned",
        "wrong in silence",
        "false NoSolutionError",
    )
    heading("How ours ended", *endings)
    row([counts["solver", ending] for ending in endings])
    if path:
        _plot(errors, path)
    if any(what in ("false", *endings[3:]) for _, what in counts):
        raise ArithmeticError("something false was claimed")


def _plot(errors: dict[str, list[tuple[float, float]]], path: str) -> None:
    figure = Figure(figsize=(6.4, 5.6), layout="constrained")
    axes = figure.add_subplot(xlabel="correct digits of X: the median, and the worst tenth")
    digits = {name: -np.log10(np.clip(found, 1e-16, 1)) for name, found in errors.items()}
    names = sorted(digits, key=lambda name: np.median(digits[name][:, 1]))
    for column, label, offset in ((0, "sg02cw", 0.15), (1, "SciPy", -0.15)):
        low, middle = np.array([np.percentile(digits[n][:, column], (10, 50)) for n in names]).T
        places = np.arange(len(names)) + offset
        axes.errorbar(middle, places, xerr=(middle - low, 0 * low), fmt="o", capsize=2, label=label)
    axes.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    axes.set_xticks(range(0, 17, 4))
    axes.grid(axis="x", alpha=0.3)
    axes.legend(loc="upper left")
    figure.savefig(path, dpi=120)
