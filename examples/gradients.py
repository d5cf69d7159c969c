"""Differentiate an LQR design in JAX, and tune its weights against a cost of another kind.

It needs JAX, which is no dependency of sg02cw. docs/recipes.md has the formulas.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import sg02cw

jax.config.update("jax_enable_x64", True)
Matrices = tuple[Array, ...]


def _solve(*matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = sg02cw.solve_discrete_are(*matrices, full_output=True)
    return found.x, found.gain


@jax.custom_vjp
def lqr(a: Array, b: Array, q: Array, r: Array) -> Matrices:
    """Return X and the gain K of the discrete Riccati equation, for symmetric Q and R."""
    # With "expand_dims", vmap makes one call on a stack, in which shared matrices broadcast.
    return jax.pure_callback(_solve, (a, b.T), a, b, q, r, vmap_method="expand_dims")


def _forward(a: Array, b: Array, q: Array, r: Array) -> tuple[Matrices, Matrices]:
    x, k = lqr(a, b, q, r)
    return (x, k), (a, b, r, x, k)


def _backward(saved: Matrices, gradients: Matrices) -> Matrices:
    a, b, r, x, k = saved
    x_bar, k_bar = gradients
    loop = a - b @ k
    # K = W⁻¹B'XA with W = R + B'XB, so K's gradient adds to those of X, A, B and R.
    z = jnp.linalg.solve(r + b.T @ x @ b, k_bar)
    x_bar += b @ z @ loop.T
    # The adjoint equation L Y L' - Y + (X's gradient) = 0 gives the rest.
    solve = sg02cw.solve_discrete_lyapunov
    y = jax.pure_callback(solve, x, loop, (x_bar + x_bar.T) / 2, vmap_method="expand_dims")
    a_bar = 2 * x @ loop @ y + x @ b @ z
    r_bar = k @ y @ k.T - z @ k.T
    return a_bar, x @ loop @ z.T - a_bar @ k.T, y, (r_bar + r_bar.T) / 2


lqr.defvjp(_forward, _backward)


def cost(log_weights: Array, mass: Array) -> Array:
    """Park a cart from 1 m away, and charge for its distance and for any force above 1 N."""
    step = 0.1
    a, b = jnp.array([[1, step], [0, 1]]), jnp.array([[step**2 / 2], [step]]) / mass
    weights = jnp.exp(log_weights)
    _, k = lqr(a, b, jnp.diag(weights[:2]), jnp.diag(weights[2:]))

    def advance(state: Array, _: None) -> Matrices:
        force = -k @ state
        return a @ state + b @ force, abs(state[0]) + 10 * jax.nn.relu(abs(force[0]) - 1) ** 2

    return jax.lax.scan(advance, jnp.array([1.0, 0.0]), length=100)[1].sum()


@jax.jit
@jax.value_and_grad
def mean_cost(log_weights: Array) -> Array:
    """Average the cost over carts of 64 masses, which takes one stacked call each way."""
    return jax.vmap(cost, (None, 0))(log_weights, jnp.linspace(0.5, 2, 64)).mean()


if __name__ == "__main__":
    log_weights = jnp.zeros(3)
    for iteration in range(201):
        value, gradient = mean_cost(log_weights)
        if iteration % 50 == 0:
            print(f"step {iteration:3}: cost {value:.3f}, Q and R {np.exp(log_weights).round(3)}")
        log_weights -= 0.02 * gradient
