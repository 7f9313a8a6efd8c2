"""The Bratu problem by Newton's method, compiled as one JAX function, for several parameters at once."""

import jax
import jax.numpy as jnp
from jax.scipy.sparse.linalg import cg

import stencilcolor as sc
import stencilcolor.jax as scj

jax.config.update("jax_enable_x64", True)


def residual(u, strength):
    p = jnp.pad(u, 1)
    return 4 * u - p[2:, 1:-1] - p[:-2, 1:-1] - p[1:-1, 2:] - p[1:-1, :-2] - strength * jnp.exp(u)


jacobian = scj.jacobian(residual, sc.star(2))


def solve(strength):
    def is_far(state):
        steps, u = state
        return (steps < 20) & (jnp.linalg.norm(residual(u, strength)) > 1e-10)

    def newton_step(state):
        steps, u = state
        matrix = jacobian(u, strength)
        change, _ = cg(lambda vector: matrix @ vector, residual(u, strength).ravel(), tol=1e-8)
        return steps + 1, u - change.reshape(u.shape)

    return jax.lax.while_loop(is_far, newton_step, (0, jnp.zeros((40, 30))))


steps, u = jax.jit(jax.vmap(solve))(jnp.array([0.001, 0.002, 0.003]))
assert steps.max() < 20
print(f"Converged in {steps[-1]} steps with {jacobian.coloring.num_colors} colors; max u = {u[-1].max():.4f}")
