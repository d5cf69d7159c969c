"""Record the SG02CW calls of a program that is linked with a shared SLICOT.

Check the recording with ``python -m sg02cw.crosscheck --calls CALLS``, and test a port against it
with `sg02cw.crosscheck.read_calls`. It holds the program's matrices.
"""

from .crosscheck._recorder import main as _main

__all__: list[str] = []

if __name__ == "__main__":
    raise SystemExit(_main())
