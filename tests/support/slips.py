"""The power of the cross-check: the share of one-token slips in a plain SG02CW that it finds.

A slip counts if a comparison with oracle.py exposes it. That comparison shares no code with the
cross-check. For a long run: python tests/support/slips.py COUNT [SEED]
"""

import csv
import ctypes
import random
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from builds import PROGRAMS, ROOT, fortran_entry, run
from calls import ARRAYS, Call, contents
from oracle import MODES, assert_agree, random_problem

from sg02cw.crosscheck._library import Library
from sg02cw.crosscheck._sweep import Sweep

PLAIN = (PROGRAMS / "plain_sg02cw.f90").read_text()
# A slip puts another token of the same group in a token's place.
GROUPS = {
    "leading dimension": [*(f"ld{name}" for name in ARRAYS)],
    "size": ["n", "m"],
    "index": ["i", "j"],
    "number": ["0", "1", "2", "3"],
    "scalar": ["zero", "one", "sign"],
    "operator": ["+", "-"],
    "comparison": ["<", "<=", ">", ">=", "==", "/="],
    "logic": [".and.", ".or."],
    "extreme": ["min", "max"],
    "letter": [f'"{letter}"' for letter in "NTCDGFHULPMRBI"],
    "array": ["a", "e", "g", "f", "k", "xe"],
    "condition": ["discrete", "general", "factored", "upper", "wants_r", "wants_c", "wants_norms"],
}
_TOKEN = re.compile(r'"\w"|\.\w+\.|\w+|[<>=/]=|\S')


def slips(seed):
    """Yield (description, source) without end. The groups take turns."""
    rng, start = random.Random(seed), PLAIN.index("! Slips start here.\n") + 20
    tokens = list(_TOKEN.finditer(PLAIN, start))
    while True:
        for name, group in GROUPS.items():
            old = rng.choice([token for token in tokens if token[0] in group])
            new = rng.choice([token for token in group if token != old[0]])
            line = PLAIN.count("\n", 0, old.start()) + 1
            source = PLAIN[: old.start()] + new + PLAIN[old.end() :]
            yield f"{name}: {new} for {old[0]} in line {line}", source


def build(source, folder):
    """Return the source as a shared library, or None if it does not compile."""
    (folder / "plain.f90").write_text(source)
    (folder / "xerbla.f90").write_text("subroutine xerbla()\nend\n")
    flags = ["-O1", "-shared", "-fPIC", "-ffree-line-length-none", "-o", "plain.so", "-lopenblas"]
    failed = run("gfortran", "plain.f90", "xerbla.f90", *flags, cwd=folder, check=False).returncode
    return None if failed else folder / "plain.so"


def is_found(library):
    """Whether the default cross-check fails. It is ended at its first new difference."""
    with Library(library) as other:
        sweep = Sweep(other, None, None, 0)
        return any(not found.known for *_, outcome in sweep for found in outcome.differences)


def is_exposed(library):
    """Whether `compare_with_oracle` fails or crashes, in a process of its own."""
    try:
        return run(sys.executable, __file__, library, check=False, timeout=120).returncode != 0
    except subprocess.TimeoutExpired:
        return True


def compare_with_oracle(library):
    """Assert that random calls give the formulas' results, and the recorded minimal LDWORK."""
    routine, rng = fortran_entry(ctypes.CDLL(library)), random.Random(1)
    for mode in rng.sample(MODES * 8, 8 * len(MODES)):
        n = rng.choice([1, 2, 3, 5, 9])
        m = rng.randint(0, 2 * n + 2)
        p = random_problem(n, m)
        call = Call(mode, p, pad=rng.choice([0, [rng.randrange(6) for _ in ARRAYS]]))
        spelled = {name: rng.choice([flag, flag.lower()]) for name, flag in mode._asdict().items()}
        spelled["trans"] = rng.choice("Nn" if mode.trans == "N" else "TtCc")
        least = call.query(routine, -2)
        call.with_workspace(least + rng.choice([0, 0, n, n * m, n * n, 4 * n * n]))
        assert_agree(mode, p, call.run(routine, **spelled))
        assert call.args["dwork"][0] >= least
        name = rng.choice(list(contents(mode, p)))
        rows = m if name == "k" else n
        assert call(routine, **{f"ld{name}": max(1, rows) - 1}) == -11 - 2 * ARRAYS.index(name)
        name = rng.choice(mode._fields)
        assert call(routine, **{name: "X"}) == -1 - mode._fields.index(name)
    with (ROOT / "tests/data/slicot_workspace.csv").open() as file:
        for row in csv.DictReader(file):
            mode = MODES[0]._replace(
                **{name: row[name] for name in ("dico", "job", "jobe", "jobg")}
            )
            call = Call(mode, random_problem(int(row["n"]), int(row["m"])))
            least = max(1, min(int(row["manual_min"]), int(row["slicot_min"])))
            assert call.query(routine, -2) == least
            assert least == 1 or call(routine, dwork=np.zeros(least), ldwork=least - 1) == -30


def trial(count, seed, folder):
    """Yield (description, exposed, found) for so many slips that compile."""
    for description, source in slips(seed):
        if count == 0:
            return
        if library := build(source, folder):
            count -= 1
            yield description, is_exposed(library), is_found(library)


if __name__ == "__main__":
    if not sys.argv[1].isdecimal():
        sys.exit(compare_with_oracle(sys.argv[1]))
    tally = Counter()
    with TemporaryDirectory() as scratch:
        for description, exposed, found in trial(
            int(sys.argv[1]), int([*sys.argv, 0][2]), Path(scratch)
        ):
            tally[exposed, found] += 1
            if not found:
                print("MISSED" if exposed else "harmless", description, flush=True)
    print(
        f"{tally.total()} slips. The oracle exposes {tally[True, True] + tally[True, False]}, of "
        f"which the cross-check misses {tally[True, False]}. It finds {tally[False, True]} more."
    )
    sys.exit(tally[True, False] > 0)
