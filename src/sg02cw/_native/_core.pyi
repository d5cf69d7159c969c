from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Doubles = NDArray[np.float64]
_Array = NDArray[Any]

# evaluate.c. The outputs are those of fortran/python/batch_types.f90. Each is an array, a float
# if it is one number, or None if the call does not have it. `new_outputs_type` makes this class.
class Outputs:
    residual: Any
    closed_loop: Any
    norms: Any
    gain: Any
    relative: Any
    x: Any
    proved: Any
    error: Any
    start_error: Any
    steps: Any
    done: Any
    details: bytes

def new_outputs_type() -> type[Outputs]: ...

# Those of batch_types.f90 and fortran/solver/answers.f90, by name. An index counts from zero.
def constants() -> dict[str, int]: ...

# A request is opaque. `inputs` has, for each of the caller's matrices, the name of its input in
# batch_types.f90, or None. `options` has an attribute for each scalar option in that file.
def new_request(
    flags: bytes,
    inputs: tuple[str | None, ...],
    tolerances: tuple[float, ...],
    options: object,
    guard: Callable[[float, tuple[int, ...], int], None],
    fault_type: type[Exception],
    outputs_type: type[Outputs],
    /,
) -> object: ...

# SG02CW's INFO for the flags, and the elements that the mode reads of each input.
def input_sizes(request: object, n: int, m: int, /) -> tuple[int, dict[str, int]]: ...

# It raises the request's `fault_type` if an argument is bad.
def evaluate(
    request: object, matrices: tuple[object, ...], ldwork: object, workers: object, /
) -> Outputs: ...

# blocks.c
def copy(array: _Array, /) -> _Array: ...

# arrays.c
def from_literals(values: tuple[object, ...], /) -> tuple[Any, ...]: ...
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
def limit_workers(count: int, /) -> None: ...
def schur_form(s: _Array, t: _Array | None, z: _Array, work: _Doubles, /) -> int: ...

# core.pyf
def sg02cw(*arguments: bytes | int | _Doubles) -> int: ...
def contract(
    flags: bytes, n: int, m: int, ld: Sequence[int], /
) -> tuple[int, NDArray[np.int32], NDArray[np.int32], int, float]: ...
def decouple(n: int, items: int, /, *arrays: _Array) -> None: ...
def balance(*arguments: int | _Array) -> tuple[_Doubles, _Doubles]: ...
def smallest_singular_values(
    s: _Array, t: _Array, points: _Array, levels: _Doubles, /
) -> _Doubles: ...
