from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Doubles = NDArray[np.float64]
_Array = NDArray[Any]

# evaluate.c. A request is opaque. `inputs` has, for each of the caller's matrices, the name of its
# input in fortran/bindings/batch_types.f90, or None; the options are those of that file too.
def new_request(
    flags: bytes,
    inputs: tuple[str | None, ...],
    tolerances: tuple[float, ...],
    guard: Callable[[float, tuple[int, ...], int], None],
    fault_type: type[Exception],
    **options: bool,
) -> object: ...

# SG02CW's INFO for the flags, and the elements that the mode reads of each input.
def input_sizes(request: object, n: int, m: int, /) -> tuple[int, dict[str, int]]: ...

# The residual, closed loop, norms, gain and relative residual; or it raises the `fault_type`.
def evaluate(
    request: object, matrices: tuple[object, ...], ldwork: object, workers: object, /
) -> tuple[Any, Any, Any, Any, Any]: ...

# arrays.c
def is_exact(value: object, /) -> bool: ...
def pack(limit: int, /, *arrays: _Array | None) -> bytes | None: ...
def usable_arrays(
    arrays: tuple[object, ...],
    lengths: tuple[int, ...],
    leading_dimensions: tuple[int, ...],
    first_output: int,
    placeholder: _Doubles,
    /,
) -> tuple[_Doubles, ...] | None: ...

# blas.c
def use_routine(name: str, address: int, is_wide: bool, /) -> None: ...
def use_fma(flag: bool, /) -> None: ...

# core.pyf
def sg02cw(*arguments: bytes | int | _Doubles) -> int: ...
def contract(
    flags: bytes, n: int, m: int, ld: Sequence[int], /
) -> tuple[int, NDArray[np.int32], NDArray[np.int32], int, float]: ...
def decouple(n: int, items: int, /, *arrays: _Array) -> None: ...
def balance(*arguments: int | _Doubles) -> tuple[_Doubles, _Doubles]: ...
def substitute_real(*matrices: _Array) -> _Array: ...
def substitute_complex(*matrices: _Array) -> _Array: ...
def smallest_singular_values(
    s: _Array, t: _Array, points: _Array, levels: _Doubles, /
) -> _Doubles: ...
def add_product(rows: int, inner: int, cols: int, /, *matrices: _Doubles) -> None: ...
