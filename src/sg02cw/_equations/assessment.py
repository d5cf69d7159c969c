"""From the arguments of an equation function to the compiled entry, and back to a `Residual`."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._inputs.arrays import AnyArray, as_matrix, dense, distinct, in_doubles, is_complex
from .._inputs.faults import Verdict, error_for
from .._inputs.memory import SMALL, guard, require_memory
from .._inputs.requests import Options, for_dtypes, pack, switch, worker_count
from .._native._core import evaluate
from .complex_form import from_real_form, real_form
from .norms import frobenius
from .result import Residual, new_residual

# The matrices of an equation, in the places that fortran/stacks/requests.f90 gives them.
NAMES = ("a", "e", "b", "x", "s", "r", "x_low", "q")
A, E, B, X, S, R, X_LOW, Q = range(len(NAMES))


def request_for(
    discrete: bool, riccati: bool, has_e: bool, has_s: bool, accurate: object, check_finite: object,
    *, forgives_weight: bool = False, has_low: bool = False,
) -> bytes:  # fmt: skip
    """Lyapunov's equations are SG02CW's transposed ones. An accurate X may have a low part."""
    job, trans = "NN" if riccati else "BT"
    flags = f"{'CD'[discrete]}{job}{'IG'[has_e]}MHU{trans}".encode()
    finite, twofold = switch("check_finite", check_finite), switch("accurate", accurate)
    return pack(flags, Options(True, finite, twofold, False, has_low, has_s, forgives_weight))


_cached_request = lru_cache(maxsize=256)(request_for)


def assess(
    discrete: bool, riccati: bool, matrices: tuple[Any, ...],
    accurate: object, check_finite: object, workers: object,
) -> Residual:  # fmt: skip
    """The residual of the equation whose matrices are in the order of NAMES."""
    settings = discrete, riccati, matrices[E] is not None, matrices[S] is not None
    try:
        request = _cached_request(*settings, accurate, check_finite)
    except TypeError:
        request = None
    if request is None:  # the cache cannot name a setting that it cannot hash
        request = request_for(*settings, accurate, check_finite)
    return assess_as(request, discrete, riccati, matrices, check_finite, workers)


def assess_as(
    request: bytes, discrete: bool, riccati: bool, matrices: tuple[Any, ...],
    checked: object, workers: object,
) -> Residual:  # fmt: skip
    """Unless it is `checked`, the request may let an item through with NaN."""
    results = evaluate(request, matrices, None, workers, guard)
    if type(results) is not tuple:
        given = arrays_of(riccati, matrices)
        matrices, results = _converted(request, discrete, given, results, workers)
    # Poles are found later, by when the caller may have changed these.
    e = None if matrices[E] is None else _kept(matrices[E])
    return new_residual(results, discrete, _kept(matrices[B if riccati else A]), e, checked)


def _kept(array: AnyArray) -> AnyArray:
    if array.size > SMALL:
        array = distinct(array)
        require_memory(array.nbytes / 8, "a copy for the poles")
    return array.copy("K")


def arrays_of(riccati: bool, matrices: Sequence[object]) -> list[Any]:
    """The arguments as arrays, in their own shapes and dtypes. R is the identity by default."""
    given: list[Any] = list(matrices)
    for place, w in enumerate(matrices):
        if w is not None:
            given[place] = dense(NAMES[place], w, "fiubcO")
        elif place in (A, Q, X) or (riccati and place == B):
            raise TypeError(f"{NAMES[place]} is missing; expected a matrix")
    if riccati and given[R] is None:
        m = as_matrix(given[B], _has_one_state(given)).shape[-1]
        require_memory(m * m, "the identity for r")
        given[R] = np.eye(m)
    return given


def _has_one_state(given: Sequence[Any]) -> bool:
    return given[A].shape[-1:] in ((), (1,))


def real_matrices(given: Sequence[Any]) -> tuple[tuple[Any, ...], bool]:
    """What Fortran takes, and whether these are the real forms of complex matrices."""
    doubled = False
    for w in given:
        doubled = doubled or (w is not None and w.dtype.kind in "cO" and is_complex(w))
    convert, matrices = real_form if doubled else in_doubles, list(given)
    for place, w in enumerate(given):
        if w is not None:
            matrix = w if w.ndim > 1 else as_matrix(w, _has_one_state(given))
            matrices[place] = convert(NAMES[place], matrix)
    return tuple(matrices), doubled


def _converted(
    request: bytes, discrete: bool, given: Sequence[Any], refusal: list[Any] | None, workers: object
) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The matrices in doubles and the results, or else the error."""
    matrices, doubled = real_matrices(given)
    results: Any = refusal or evaluate(
        for_dtypes(request, given), matrices, None, worker_count(workers), guard
    )
    if type(results) is not tuple:
        if doubled and results[0] == Verdict.BAD_SHAPE:
            results[3:] = results[3] // 2, results[4] // 2
        shown = list(given)
        if _has_one_state(given) and results[0] == Verdict.NOT_FINITE:
            shown[results[1]] = as_matrix(given[results[1]], is_row=True)
        raise error_for(results, NAMES, shown, weight="(r + b'xb)" if discrete else "r")
    if not doubled:
        return matrices, results

    residual, loop, form_norm, gain, relative = results
    residual = from_real_form(residual)
    loop, gain = (w if w is None else from_real_form(w) for w in (loop, gain))
    # The two copies in the real form differ by rounding, and this is the norm of the one returned.
    norm: Any = frobenius(residual)
    with np.errstate(all="ignore"):
        relative = np.where(norm > 0, relative * (norm / form_norm * 2**0.5), norm)
    if not relative.ndim:
        norm, relative = float(norm), float(relative)
    kept = [
        w if w is None or i > B else from_real_form(distinct(w)) for i, w in enumerate(matrices)
    ]
    return tuple(kept), (residual, loop, norm, gain, relative)
