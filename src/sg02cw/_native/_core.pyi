from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Run = NDArray[np.float64]
_Ints = Sequence[int]

def evaluate(
    request: bytes,
    matrices: tuple[object, ...],
    ldwork: object,
    workers: object,
    guard: Callable[[float, tuple[int, ...], int], None],
    /,
) -> Any: ...  # noqa: ANN401 - results, a fault or None, as entry.c says
def raw(*arguments: object) -> int | None: ...
def is_exact(value: object, /) -> bool: ...
def checked(flags: bytes, n: int, m: int, ld: _Ints, /, *arrays_and_ldwork: _Run | int) -> int: ...
def contract(
    flags: bytes, n: int, m: int, ld: _Ints, /
) -> tuple[int, NDArray[np.int32], NDArray[np.int32], int, float]: ...
def shapes(words: _Ints, n: int, m: int, /) -> tuple[int, NDArray[np.int32], float]: ...
def decouple(n: int, items: int, sizes: _Run, scales: _Run, /, *work: NDArray[np.intc]) -> None: ...
def solve_triangular_pair(n: int, /, *arrays: NDArray[Any]) -> None: ...
def add_threefold(rows: int, inner: int, cols: int, a: _Run, b: _Run, c: _Run, /) -> None: ...
