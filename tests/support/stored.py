"""True solutions that took mpmath long, stored under a hash of their equation.

To make tests/data/solutions.json.gz anew, run `python tests/support/stored.py`. An equation that
is not there, as when another BLAS has rounded its data otherwise, is solved as usual.
"""

import functools
import gzip
import hashlib
import json
import os
import sys
import time
from pathlib import Path

import numpy as np

PATH = Path(__file__).parents[1] / "data/solutions.json.gz"
SLOW = 0.01  # seconds, from which a solution is worth storing
new = None  # while the file is being made, the solutions for it


@functools.cache
def _stored():
    return json.loads(gzip.decompress(PATH.read_bytes()))


def stored(context):
    """Decorate a function of a kind and matrices, which returns a matrix of mpmath's or None."""

    def decorate(solve):
        @functools.wraps(solve)
        def look_up(kind, **given):
            data = {name: np.asarray(given[name]).tolist() for name in sorted(given)}
            text = repr((solve.__name__, kind, context.dps, data))
            key = hashlib.sha256(text.encode()).hexdigest()[:20]
            if new is None and key in _stored():
                rows = [[_number(context, w) for w in row] for row in _stored()[key]]
                return np.array(rows, object)
            start, x = time.perf_counter(), solve(kind, **given)
            if new is not None and x is not None and time.perf_counter() - start > SLOW:
                new[key] = [[[str(w.real), str(w.imag)] for w in row] for row in x]
            return x

        return look_up

    return decorate


def _number(context, parts):
    return context.mpf(parts[0]) if parts[1] == "0.0" else context.mpc(*parts)


if __name__ == "__main__":
    import pytest
    import stored as module  # the one that the tests import

    os.environ.pop("SG02CW_TEST_DATA", None)  # other people's data stay out of the repository
    module.new = {}
    if status := pytest.main(["-q", str(PATH.parents[1] / "solver")]):
        sys.exit(status)
    PATH.write_bytes(gzip.compress(json.dumps(module.new, sort_keys=True).encode(), mtime=0))
