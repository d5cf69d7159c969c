"""Compare another library's SG02CW with this one.

``python -m sg02cw.crosscheck LIBRARY`` sweeps all 640 modes, and ``--calls CALLS`` checks the calls
that ``python -m sg02cw.record`` has recorded. `compare` checks one call, and `read_calls` gives a
recording's calls to the tests of a port.
"""

from ._comparison import Comparison, Difference, compare
from ._library import LibraryError
from ._recording import RecordedCall, read_calls
from ._samples import sample_call

__all__ = [
    "Comparison",
    "Difference",
    "LibraryError",
    "RecordedCall",
    "compare",
    "read_calls",
    "sample_call",
]
