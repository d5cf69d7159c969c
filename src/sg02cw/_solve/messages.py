"""The words of each warning and error. They name only causes for which there is evidence."""

import numpy as np

from .._equations.boundary import nearest_boundary
from .._equations.stability import spectrum
from .._inputs.arrays import AnyArray
from .diagnosis import Diagnosis, diagnose
from .double_double import DoubleDouble
from .equation import Equation
from .result import digits

_MOST_NAMED = 6  # poles or states in one message


def explain(diagnosis: Diagnosis, equation: Equation) -> str:
    """Say what is wrong, with which mode, and what would help."""
    poles, where = diagnosis.poles, _states(diagnosis.states)
    names = _pole_names(poles)
    is_one = len(poles) == 1 or (len(poles) == 2 and names[0].count("±"))
    modes = f"the mode{'' if is_one else 's'} at {_listed(names)}"
    located = f"{modes}, which lies in {where}" if is_one else f"{modes}; the first lies in {where}"
    boundary = "the unit circle" if equation.is_discrete else "the imaginary axis"
    if diagnosis.cause == "unstabilisable":
        return (
            f"b cannot move {located}. It is unstabilisable: add an input that acts there, or take "
            "the mode out of the model"
        )
    if diagnosis.cause == "undetectable":
        return (
            f"the cost does not see {located}. It is undetectable, and on the boundary of "
            "stability: give it a weight in q"
        )
    if diagnosis.cause == "boundary":
        matrix = "symplectic pencil" if equation.is_discrete else "Hamiltonian"
        return (
            f"the {matrix} has eigenvalues on {boundary}, the boundary of stability: {located}. "
            "The cost is indefinite there; in an H-infinity design, raise gamma"
        )
    if np.isinf(poles).any():
        return f"E is singular, with a null vector in {where}. Eliminate the algebraic states"
    is_on = np.isclose(poles, nearest_boundary(poles, equation.is_discrete), rtol=1e-13, atol=0)
    if is_on[0]:
        fault = f"a pole at {names[0]} is on the boundary of stability; its mode lies in {where}"
    else:
        fault = (
            f"the poles at {_listed(names)} mirror each other in the boundary of stability; the "
            f"first one's mode lies in {where}"
        )
    return f"{fault}. Damp that mode, or take it out of the model"


def no_solution(diagnosis: Diagnosis, equation: Equation) -> str:
    """Word the message of `NoSolutionError`."""
    if np.isinf(diagnosis.poles).any():  # which may leave a solution, but never a stable loop
        return explain(diagnosis, equation)
    kind = "unique" if diagnosis.cause == "singular" else "stabilising"
    return f"no {kind} solution: {explain(diagnosis, equation)}"


def cause_of_failure(equation: Equation, given: AnyArray, is_cut_short: bool) -> str:
    """Say why the refinement of this X did not converge."""
    if is_cut_short:
        return "max_steps is too few"
    here = equation.at(DoubleDouble.of(given / equation.units), False)
    if not np.isfinite(here.residual).all():
        return "the equation is not finite at the given X, or its weight is singular there"
    if diagnosis := diagnose(equation):
        return no_solution(diagnosis, equation)
    cancelled = None if equation.is_linear else abs(equation.b) @ abs(here.gain)
    poles, _, is_marginal = spectrum(here.loop, equation.e, equation.is_discrete, cancelled)
    seen = "Newton's method did not settle to full precision, and no mode is found to blame"
    if is_marginal:
        seen += (
            f", though rounding could put the pole at {_pole_names(poles[:1])[0]} on the boundary"
        )
    return seen


def not_refined(index: tuple[int, ...], cause: str, error: float, converged: AnyArray) -> str:
    """Word refinement's warning, from the first item that failed."""
    which = which_items(index, converged.size - converged.sum(), converged.size)
    left = f"an error of about {error:.0e}" if error < np.inf else "the given X, of unknown error"
    return f"refinement did not converge{which}: {cause}. It returns {left}"


def undecided(equation: Equation) -> str:
    """Word the error for an equation of which neither a solution nor a mode to blame was found."""
    inputs = np.vstack((equation.b, equation.r))
    inputs /= np.maximum(abs(inputs).max(0), np.finfo(float).tiny)
    if equation.is_discrete and inputs.size and np.linalg.matrix_rank(inputs) < len(equation.r):
        return "the weight r + b'xb is singular for every X: some input has no effect and no cost"
    kind = "unique" if equation.is_linear else "stabilising"
    return (
        f"the equation is too ill-conditioned to tell whether it has a {kind} solution: none was "
        "found, and no mode is found to blame"
    )


def inexact(error: float, marginal_poles: AnyArray | None) -> str:
    """Word a solver's warning about an X that is not converged, or whose loop is marginal."""
    known = f"X has about {digits(error)} correct digits"
    if marginal_poles is None:
        return f"the equation is ill-conditioned; {known}, and a small state or the gain fewer"
    pole = _pole_names(marginal_poles)[0]
    return f"the closed loop has a pole at {pole}, on the boundary of stability; {known}"


def which_items(first: tuple[int, ...], count: int, total: int) -> str:
    """Name the items of a stack that a warning is about."""
    return f" in {count} of {total} items, first in {list(first)}" if first else ""


def _pole_names(poles: AnyArray) -> list[str]:
    """Write each pole once, and a complex pair as one."""
    names = []
    for pole in poles.tolist():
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


def _listed(words: list[str]) -> str:
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
