"""Timings against SLICOT's algorithm and NumPy. docs/performance.md gives the method."""

import sys
from pathlib import Path

# The equations, their oracles and the build of the library are shared with the tests.
sys.path[:0] = (str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/support"))
