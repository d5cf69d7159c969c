"""The memory that a call takes from Python's and NumPy's allocators."""

import tracemalloc


def with_peak_memory(function, /, *arguments, **keywords):
    """The function's result, and the most bytes that the call held at once."""
    tracemalloc.start()
    try:
        return function(*arguments, **keywords), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
