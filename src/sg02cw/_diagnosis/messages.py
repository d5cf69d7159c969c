"""The words of each warning and error. They name only causes for which there is evidence."""

import numpy as np

from .._equations.boundary import nearest_boundary
from .._inputs.arrays import AnyArray
from .._inputs.faults import ON_FAILURE
from .._solve.compiled import Answer
from .._solve.result import digits
from .causes import NAMED_SHARE, Diagnosis

_MOST_NAMED = 6  # poles or states in one message


def explain(diagnosis: Diagnosis, discrete: bool) -> str:
    """Say what is wrong, with which mode, and what would help."""
    poles, where = diagnosis.poles, _states(diagnosis.states)
    names = _pole_names(poles)
    is_one = len(poles) == 1 or (len(poles) == 2 and names[0].count("±"))
    modes = f"the mode{'' if is_one else 's'} at {_listed(names)}"
    located = f"{modes}, which lies in {where}" if is_one else f"{modes}; the first lies in {where}"
    boundary = "the unit circle" if discrete else "the imaginary axis"
    within = ", exactly or to within rounding"
    if diagnosis.distance is not None:
        within = f", to within rounding: {diagnosis.distance:.0e} of the norm of the data"
    if diagnosis.cause == "unstabilisable":
        return (
            f"b cannot move {located}{within}. It is unstabilisable: add an input that acts there, "
            "or take the mode out of the model. In a Kalman filter, no measurement sees that "
            "mode: add a sensor that does"
        )
    if diagnosis.cause == "undetectable":
        return (
            f"the cost does not see {located}{within}. It is on the boundary of stability, and "
            "undetectable from q: give it a weight. In a Kalman filter, no process noise reaches "
            "that mode, as with a fixed trend or seasonal: give it noise, unless it is fixed"
        )
    if diagnosis.cause == "boundary":
        matrix = "symplectic pencil" if discrete else "Hamiltonian"
        return (
            f"the {matrix} has eigenvalues on {boundary}, the boundary of stability{within}: "
            f"{located}. The cost is indefinite there; in an H-infinity design, raise gamma. In a "
            "Kalman filter, the covariance [q s; s' r] of the noises is not positive semidefinite"
        )
    if np.isinf(poles).any():
        return f"E is singular, with a null vector in {where}. Eliminate the algebraic states"
    is_on = np.isclose(poles, nearest_boundary(poles, discrete), rtol=1e-13, atol=0)
    if is_on[0]:
        fault = f"a pole at {names[0]} is on the boundary of stability; its mode lies in {where}"
    else:
        fault = (
            f"the poles at {_listed(names)} mirror each other in the boundary of stability; the "
            f"first one's mode lies in {where}"
        )
    return f"{fault}{within}. Damp that mode, or take it out of the model"


def no_solution(diagnosis: Diagnosis, discrete: bool) -> str:
    """Word the message of `NoSolutionError`."""
    if np.isinf(diagnosis.poles).any():  # which may leave a solution, but never a stable loop
        return explain(diagnosis, discrete)
    kind = "unique" if diagnosis.cause == "singular" else "stabilising"
    return f"no {kind} solution: {explain(diagnosis, discrete)}"


def not_refined(index: tuple[int, ...], cause: str, error: float, converged: AnyArray) -> str:
    """Word refinement's warning, from the first item that failed."""
    which = which_items(index, converged.size - converged.sum(), converged.size)
    left = f"an error of about {error:.0e}" if error < np.inf else "the given X, of unknown error"
    return f"refinement did not converge{which}: {cause}. It returns {left}"


def undecided(is_linear: bool) -> str:
    """Word the error for an equation of which neither a solution nor a mode to blame was found."""
    kind = "unique" if is_linear else "stabilising"
    return (
        f"the equation is too ill-conditioned to tell whether it has a {kind} solution: none was "
        "found, and no mode is found to blame"
    )


def singular_weight(inputs: AnyArray, answer: Answer | None) -> str:
    """Word the warning or the error for a weight that vanishes on this combination of inputs."""
    words = (
        "the weight r + b'xb is singular at the solution, exactly or to within rounding. The "
        f"combination {_combination(inputs)} of the inputs adds nothing to the cost, so the "
        f"gain is not determined: drop it, or input {abs(inputs).argmax() + 1} (counting from 1). "
        "In a Kalman filter, there are more observables than shocks, and that combination of them "
        "is predicted without error: drop it, or give it measurement noise"
    )
    return f"{words}. {_known(answer.least_error)}" if answer else words


def singular_r(fault: str, inputs: AnyArray) -> str:
    """Word the error for a continuous-time equation whose R vanishes on these inputs."""
    return (
        f"{fault}. The combination {_combination(inputs)} of the inputs (counting from 1) has no "
        "weight: give it one, or drop it"
    )


def _combination(inputs: AnyArray) -> str:
    named = np.flatnonzero(abs(inputs) > NAMED_SHARE).tolist()
    return _listed([f"{inputs[i]:+.4g} u{i + 1}" for i in named], " ", " ")


def unsound_arithmetic() -> str:
    """Word the error for a thread in which nothing can be proved."""
    return (
        "sums in this thread are not rounded to nearest, so no X was sought; expected the default "
        "rounding mode"
    )


def overflows() -> str:
    """Word the error for a solution that no double can hold."""
    return "X or its gain is too large for a double; expected data in units that keep both finite"


def inexact(answer: Answer) -> str:
    """Word the warning about an X that has not converged."""
    fewer = "a small state or the gain may have fewer"
    return f"{why_inexact(answer)}; {_known(answer.least_error)}, and {fewer}"


def why_inexact(answer: Answer) -> str:
    """Say why an X that was found has fewer digits than a double."""
    if 0 < abs(answer.x).max() < np.finfo(float).tiny:
        return "X is subnormal, so doubles hold few of its digits: scale the equation"
    return "the equation is ill-conditioned"


def unverified(relative: float, may_stabilise: bool) -> str:
    """Word the warning about an X of which only the residual is known."""
    unstable = "" if may_stabilise else ", but the loop that this very X makes is unstable"
    return (
        "the equation is too ill-conditioned to tell X's error. Its relative residual is "
        f"{relative:.0e}{unstable}"
    )


def marginal(error: float, poles: AnyArray) -> str:
    """Word the warning about an X whose loop has these poles on the boundary."""
    pole = _pole_names(poles)[0]
    return f"the closed loop has a pole at {pole}, on the boundary of stability; {_known(error)}"


def undetectable(diagnosis: Diagnosis, discrete: bool, answer: Answer) -> str:
    """Word the warning about the maximal solution of an equation with an undetectable mode."""
    known = "" if answer.error < 1e-12 else f". {_known(answer.error)}"
    return f"its loop is marginal, since {explain(diagnosis, discrete)}{known}"


def only_through_rounding(diagnosis: Diagnosis, discrete: bool) -> str:
    """Word the warning about a stabilising X that exists only because the data are rounded."""
    return f"X exists only through rounding errors in the data: {explain(diagnosis, discrete)}"


def failure(index: tuple[int, ...], words: str, has_many_solutions: bool) -> str:
    """Word the error of a solver, with the keywords that would avoid it."""
    if has_many_solutions:
        words += (
            ". The equation has many solutions, and unique=False returns the one to which the "
            "recursion from X = 0 tends"
        )
    return f"in item {list(index)}, {words}. {ON_FAILURE}" if index else words


def _known(error: float) -> str:
    return (
        f"X has about {digits(error)} correct digits" if error < np.inf else "X's error is unknown"
    )


def which_items(first: tuple[int, ...], count: int, total: int) -> str:
    """Name the items of a stack that a warning is about."""
    return f" in {count} of {total} items, first in {list(first)}" if first else ""


def _pole_names(poles: AnyArray) -> list[str]:
    """Write each pole once, and a complex pair as one."""
    names = []
    for exact in poles.tolist():
        pole = complex(*(w * (abs(w) > 1e-12 * abs(exact)) for w in (exact.real, exact.imag)))
        pole = exact if np.isinf(exact) else pole
        has_partner = np.isclose(poles, pole.conjugate(), rtol=1e-6, atol=0).any()
        sign = (
            "±" if has_partner else "+" * (pole.imag > 0 and pole.real != 0) + "-" * (pole.imag < 0)
        )
        real = f"{pole.real + 0.0:.6g}" if pole.real or not pole.imag else ""
        names.append(real + (f"{sign}{abs(pole.imag):.6g}j" if pole.imag else ""))
    return list(dict.fromkeys(names))


def _states(states: list[int]) -> str:
    return (
        f"state{'s' * (len(states) > 1)} {_listed([str(i + 1) for i in states])} (counting from 1)"
    )


def _listed(words: list[str], comma: str = ", ", last: str = " and ") -> str:
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1} more"]
    return last.join(filter(None, (comma.join(words[:-1]), words[-1])))
