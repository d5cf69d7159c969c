"""Engineering models of any order: chains, finite elements, sampled plants, networks.

Unlike random matrices they are sparse and stiff, and their solutions decay along a chain.
"""

import numpy as np
import scipy.linalg as sl
from families import in_units
from solvers import KINDS


def second_difference(n):
    return 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)


def _heat(n, rng):
    return -second_difference(n) * 10 ** rng.uniform(-1, 3), None


def _convection(n, rng):
    return -second_difference(n) - rng.uniform(0.1, 5) * (np.eye(n) - np.eye(n, k=-1)), None


def _ladder(n, rng):
    """Inductors and capacitors in turn, with a resistor at each end."""
    a = np.eye(n, k=-1) - np.eye(n, k=1)
    a[0, 0] = a[-1, -1] = -1
    return a / 10 ** rng.uniform(-0.05, 0.05, (n, 1)), None


def _springs(n, rng):
    k, eye = second_difference(n // 2) * rng.uniform(1, 100), np.eye(n // 2)
    damping = 10 ** rng.uniform(-4, -1) * k
    masses = np.diag(rng.uniform(0.5, 2, n // 2))
    return np.block([[0 * eye, eye], [-k, -damping]]), sl.block_diag(eye, masses)


def _rod(n, rng):
    """Linear finite elements on a graded mesh."""
    lengths = np.geomspace(1, 10 ** rng.uniform(-3, 0), n + 1)
    stiffness, mass = np.zeros((2, n + 2, n + 2))
    for i, h in enumerate(lengths):
        stiffness[i : i + 2, i : i + 2] += np.array([[1, -1], [-1, 1]]) / h
        mass[i : i + 2, i : i + 2] += np.array([[2, 1], [1, 2]]) * h / 6
    return -stiffness[1:-1, 1:-1], mass[1:-1, 1:-1]


def _beam(n, rng):
    """Finite differences for a beam, with Rayleigh damping."""
    eye = np.eye(n // 2)
    k = second_difference(n // 2) @ second_difference(n // 2) * (n / 2) ** 2
    return np.block([[0 * eye, eye], [-k, -rng.uniform(0.01, 1) * eye - 1e-3 * k]]), None


def _tanks(n, rng):
    """A cascade, in which each tank drains into the next."""
    rates = 10 ** rng.uniform(-1, 1, n)
    return (np.eye(n, k=-1) * rng.uniform(0.5, 1) - np.eye(n)) * rates, None


def _network(n, rng):
    """Diffusion on a ring with random chords, which leaks at one node."""
    links = np.eye(n, k=1) + np.triu(rng.random((n, n)) < 2 / n, 2)
    links = links * rng.uniform(0.1, 1, (n, n))
    links += links.T
    return links - np.diag(links.sum(0) + np.eye(n)[0] * 10 ** rng.uniform(-4, 0)), None


MODELS = {
    w.__name__[1:]: w
    for w in (_heat, _convection, _ladder, _springs, _rod, _beam, _tanks, _network)
}


def model(kind, name, n, seed):
    """An equation of even order n. A third of the seeds have their states in random units.

    The inputs act at the start of the chain. Discrete time samples the model.
    """
    rng = np.random.default_rng([seed, n, KINDS.index(kind), list(MODELS).index(name)])
    a, e = MODELS[name](n, rng)
    m = int(rng.integers(1, 3))
    b = np.eye(n)[:, n // 2 :][:, :m] if name in ("springs", "beam") else np.eye(n)[:, :m]
    if kind in KINDS[1::2]:
        plant = np.block([[a, b], [np.zeros((m, n + m))]])
        if e is not None:
            plant[:n], e = np.linalg.solve(e, plant[:n]), None
        step = 10 ** rng.uniform(-2, 1) / abs(np.linalg.eigvals(plant)).max()
        a, b = np.hsplit(sl.expm(plant * step)[:n], [n])
    p = {"a": a} | ({} if e is None else {"e": e})
    if "lyapunov" in kind:
        gram = b @ b.T
        p["q"] = (gram + gram.T) / (2 if kind == "discrete_lyapunov" else -2)
    else:
        q = np.diag(np.eye(n)[rng.integers(n)] if seed % 2 else np.ones(n))
        p |= {"b": b, "q": q, "r": np.eye(m) * 10 ** rng.uniform(-6, 2)}
    return in_units(kind, p, 2.0 ** rng.integers(-20, 21, n)) if seed % 3 == 2 else p


def structure(n, is_modal):
    """The Gramian of a structure with the damping ratio 0.005, and modes over three decades."""
    rng, eye = np.random.default_rng(n), np.eye(n // 2)
    frequencies = np.geomspace(0.1, 100, n // 2)
    shapes = eye if is_modal else np.linalg.qr(rng.standard_normal(eye.shape)).Q
    stiffness, damping = (shapes * w @ shapes.T for w in (frequencies**2, 0.01 * frequencies))
    b = np.vstack((np.zeros((n // 2, 3)), rng.standard_normal((n // 2, 3))))
    return {"a": np.block([[0 * eye, eye], [-stiffness, -damping]]), "q": -b @ b.T}
