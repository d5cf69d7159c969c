"""The one place where the keyword call and the equations enter compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ._cached import cached_property
from ._inputs.arrays import DOUBLE, AnyArray, as_matrix, dense, in_doubles, symmetry_tolerance
from ._inputs.faults import Fault, for_solver, shape_error, transpose_error, value_error
from ._inputs.memory import guard, require_memory
from ._inputs.options import switch, worker_count, workspace_limit
from ._native import _core

Matrices = tuple[Any, ...]
if TYPE_CHECKING:
    Outputs = _core.Outputs
else:
    Outputs = _core.new_outputs_type()

# The matrices of an equation, in the order in which they are always passed.
_EQUATION_NAMES = ("a", "b", "q", "r", "x", "e", "s")


class _FaultError(Exception):
    """What the compiled code raises. Its arguments are the fields of a `Fault`."""


@dataclass(frozen=True, eq=False)
class Request:
    """The flags and options of a call, which are checked once and then cached.

    The options are explained in fortran/python/batch_types.f90.
    """

    flags: str
    names: tuple[str, ...]  # of the caller's matrices
    inputs: tuple[str | None, ...]  # the Fortran input that each fills, or None if it is not read
    is_equation: bool = False
    solves: bool = False
    only_refines: bool = False
    with_feedback: bool = False
    is_build_sound: bool = False
    accurate: bool = False
    check_finite: bool = True
    triangles_only: bool = False
    allow_singular_weight: bool = False
    first_stage: int = 0
    last_stage: int = 0
    step_limit: int = 0
    tolerances: tuple[float, ...] = ()  # of each matrix's symmetry; by default that of doubles

    @cached_property
    def symmetry_tolerances(self) -> tuple[float, ...]:
        """The relative asymmetry that counts as rounding in each matrix."""
        return self.tolerances or (symmetry_tolerance(DOUBLE),) * len(self.inputs)

    @cached_property
    def compiled(self) -> object:
        """This request, as the compiled code takes it."""
        flags, tolerances = self.flags.encode(), self.symmetry_tolerances
        return _core.new_request(flags, self.inputs, tolerances, self, guard, _FaultError, Outputs)

    def input_sizes(self, n: int, m: int) -> tuple[int, dict[str, int]]:
        """Return SG02CW's INFO for the flags, and the elements that are read of each input."""
        return _core.input_sizes(self.compiled, n, m)


@lru_cache(maxsize=256)
def changed(request: Request, **changes: Any) -> Request:  # noqa: ANN401 - any of its fields
    """Return the request with other values for some fields."""
    return replace(request, **changes)


@lru_cache(maxsize=256)
def equation_request(
    discrete: bool, riccati: bool, has_e: bool, accurate: object, check_finite: object
) -> Request:
    """Return the request for one of SciPy's equations, whose matrices are (a, b, q, r, x, e, s).

    Each is SG02CW's with JOBG = H. Lyapunov's are the transposed ones, with no closed loop.
    """
    job = "N" if riccati else "B"  # R and the norms, with the closed loop or without
    trans = "N" if riccati else "T"
    return Request(
        f"{'CD'[discrete]}{job}{'IG'[has_e]}MHU{trans}",
        _EQUATION_NAMES,
        tuple("g" if name == "b" else name for name in _EQUATION_NAMES),
        is_equation=True,
        check_finite=switch("check_finite", check_finite),
        accurate=switch("accurate", accurate) and require_extended_precision(),
    )


def evaluate(
    request: Request, matrices: Matrices, ldwork: object = None, workers: object = 1
) -> tuple[Outputs, Request, Matrices]:
    """Evaluate matrices in any form that users hold, or raise the error that explains why not.

    It also returns the request and the matrices as they were evaluated, after any conversion.
    """
    arrays = _core.from_literals(matrices)
    try:
        return _core.evaluate(request.compiled, arrays, ldwork, workers), request, arrays
    except _FaultError as error:
        details = error.args

    given = _as_arrays(request, arrays)
    request, doubles = _in_doubles(request, given)
    limit, count = workspace_limit(ldwork), worker_count(workers)
    if details[0] == "not_converted":
        try:
            return _core.evaluate(request.compiled, doubles, limit, count), request, doubles
        except _FaultError as error:
            details = error.args
    # The error names each shape as it was given, and so a scalar's as ().
    raise _error(Fault(*details), request, _as_arrays(request, matrices), doubles, ldwork)


def accurate_feedback(
    discrete: bool, matrices: Matrices, tolerances: tuple[float, ...]
) -> tuple[AnyArray, AnyArray]:
    """Return a Riccati equation's closed loop and gain, in double-double if this build has it.

    The matrices have been evaluated before, and Q is not needed. NaN stands for any failure.
    """
    request = equation_request(
        discrete, True, matrices[5] is not None, _HAS_EXTENDED_PRECISION, False
    )
    flags = f"{request.flags[0]}C{request.flags[2:]}"
    request = changed(request, flags=flags, tolerances=tolerances, allow_singular_weight=True)
    outputs = _core.evaluate(request.compiled, matrices, None, 1)
    return outputs.closed_loop, outputs.gain


def _as_arrays(request: Request, matrices: Matrices) -> list[Any]:
    """Return the matrices that are read as arrays, in their own shapes and dtypes."""
    kinds = "fiubcO" if request.is_equation else "fiubO"
    given = [
        dense(name, value, kinds) if place and value is not None else None
        for name, place, value in zip(request.names, request.inputs, matrices, strict=True)
    ]
    if request.is_equation:
        a, b, q, r, x, *_ = given
        needs_x, needs_b = request.only_refines or not request.solves, request.flags[1] != "B"
        needed = (("a", a, True), ("q", q, True), ("x", x, needs_x), ("b", b, needs_b))
        for name, matrix, is_needed in needed:
            if is_needed and matrix is None:
                raise TypeError(f"{name} is missing; expected a matrix")
        if b is not None and r is None:
            m = _as_matrix(request, given, "b", b).shape[-1]
            require_memory(m * m, "the identity for r")
            given[_EQUATION_NAMES.index("r")] = np.eye(m)
    return given


def _as_matrix(request: Request, given: Sequence[Any], name: str, array: AnyArray) -> AnyArray:
    """View a vector as a column; but as a row if it is K, or its equation has one state."""
    has_one_state = request.is_equation and given[0].shape[-1:] in ((), (1,))
    return as_matrix(array, is_row=has_one_state or name == "k")


def _in_doubles(request: Request, given: Sequence[Any]) -> tuple[Request, Matrices]:
    """Convert the arrays to doubles. One that came in float32 gets a wider symmetry tolerance."""
    doubles, has_other_floats = list(given), False
    for place, array in enumerate(given):
        if array is not None:
            name = request.names[place]
            matrix = array if array.ndim > 1 else _as_matrix(request, given, name, array)
            doubles[place] = in_doubles(name, matrix, request.is_equation)
            has_other_floats |= array.dtype.char in "efgFG"
    if has_other_floats:
        dtypes = (DOUBLE if array is None else array.dtype for array in given)
        request = changed(request, tolerances=tuple(map(symmetry_tolerance, dtypes)))
    return request, tuple(doubles)


def _error(
    fault: Fault, request: Request, given: Sequence[Any], doubles: Matrices, ldwork: object
) -> ValueError:
    """Return the error that words a fault."""
    name = request.names[fault.argument]
    arrays = {key: w for key, w in zip(request.names, given, strict=True) if w is not None}
    if fault.status == "bad_shape":
        oblong = [key for key, w in arrays.items() if w.ndim > 1 and w.shape[-1] != w.shape[-2]]
        for names in (*([key] for key in oblong), oblong):
            if _fits_transposed(request, doubles, names):
                return transpose_error({key: arrays[key].shape for key in names})
    if error := shape_error(fault, name, arrays.get(name, given[0]).shape, ldwork):
        return error
    matrices = {key: _as_matrix(request, given, key, w) for key, w in arrays.items()}
    uplo = None if request.is_equation else request.flags[5] if request.triangles_only else ""
    error = value_error(fault, name, matrices, request.flags, uplo)
    return for_solver(error, fault) if request.solves and not request.only_refines else error


def _fits_transposed(request: Request, matrices: Matrices, names: Sequence[str]) -> bool:
    """Whether the shapes would agree if the named matrices were transposed.

    The compiled code is asked, with empty stacks of those shapes, so that nothing is computed.
    """
    empty = tuple(
        None if w is None else np.empty((0, *(w.mT if name in names else w).shape[-2:]), float)
        for name, w in zip(request.names, matrices, strict=True)
    )
    try:
        _core.evaluate(request.compiled, empty, None, 1)
    except _FaultError:
        return False
    return True


def _passes_self_test() -> bool:
    """Whether the solver proves 2x = 2, as it does unless fortran/solver/self_test.f90 fails."""
    request = changed(equation_request(False, False, False, False, True), solves=True)
    return bool(evaluate(request, (-1, None, -2, None, None, None, None))[0].proved == 1)


_HAS_EXTENDED_PRECISION = _passes_self_test()


def require_extended_precision() -> bool:
    """Return True, or raise RuntimeError if this build's double-double arithmetic is broken."""
    if not _HAS_EXTENDED_PRECISION:
        raise RuntimeError(
            "accurate=True cannot be trusted in this build of sg02cw: its Fortran compiler "
            "reordered sums across parentheses, or sums are not rounded once and to nearest. Build "
            "it again without -Ofast, -ffast-math, -fassociative-math or -mfpmath=387 (with "
            "Intel's compilers: -fprotect-parens -fp-model=precise)"
        )
    return True
