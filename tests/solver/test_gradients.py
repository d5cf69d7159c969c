"""The adjoint formulas of docs/recipes.md, against finite differences of SciPy's solvers."""

import numpy as np
import pytest
from solvers import KINDS, OUR_SOLVER, data, random_equation, solved


def riccati_gradients(kind, p, x_bar, k_bar):
    found = OUR_SOLVER[kind](**p, full_output=True)
    x, k, b, e = found.x, found.gain, p["b"], p["e"]
    loop, is_discrete = p["a"] - b @ k, kind == "dare"
    u = loop if is_discrete else e
    z = np.linalg.solve(p["r"] + is_discrete * b.T @ x @ b, k_bar)
    g = x_bar + b @ z @ u.T
    adjoint_kind = KINDS[2 + is_discrete]
    y = OUR_SOLVER[adjoint_kind](loop, (g + g.T) / (2 if is_discrete else -2), e=e)
    gradients = {"q": y, "r": k @ y @ k.T - z @ k.T, "s": z.T - 2 * y @ k.T}
    if is_discrete:
        gradients |= {"a": 2 * x @ loop @ y + x @ b @ z, "e": -2 * x @ e @ y}
    else:
        gradients |= {"a": 2 * x @ e @ y, "e": 2 * x @ loop @ y + x @ b @ z}
    return gradients | {"b": x @ u @ z.T - gradients["a"] @ k.T}


def lyapunov_gradients(kind, p, x_bar):
    a, e, x = p["a"], p["e"], OUR_SOLVER[kind](**p)
    y = OUR_SOLVER[kind](a.T, (x_bar + x_bar.T) / 2, e=e.T)
    if kind == "discrete_lyapunov":
        return {"q": y, "a": 2 * y @ a @ x, "e": -2 * y @ e @ x}
    return {"q": y, "a": -2 * y @ e @ x, "e": -2 * y @ a @ x}


def scipys_loss(kind, p, x_bar, k_bar):
    x = solved(kind, p)["x"]
    if "b" not in p:
        return np.vdot(x_bar, x)
    b, is_discrete = p["b"], kind == "dare"
    h = b.T @ x @ p["a" if is_discrete else "e"] + p["s"].T
    return np.vdot(x_bar, x) + np.vdot(
        k_bar, np.linalg.solve(p["r"] + is_discrete * b.T @ x @ b, h)
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_gradient(kind, seed):
    p, rng = data(random_equation(kind, 5, 2, "es", seed=seed)), np.random.default_rng(seed)
    x_bar, k_bar = rng.standard_normal((5, 5)), rng.standard_normal((2, 5))
    if "b" in p:
        gradients = riccati_gradients(kind, p, x_bar, k_bar)
    else:
        gradients = lyapunov_gradients(kind, p, x_bar)
    assert gradients.keys() == p.keys()
    for name, gradient in gradients.items():
        change = 1e-5 * rng.standard_normal(gradient.shape)
        change = change + change.T if name in "qr" else change
        above, below = (
            scipys_loss(kind, p | {name: p[name] + sign * change}, x_bar, k_bar) for sign in (1, -1)
        )
        assert np.vdot(gradient, change) == pytest.approx((above - below) / 2, rel=1e-6), name
