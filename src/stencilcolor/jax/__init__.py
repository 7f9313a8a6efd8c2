"""Sparse Jacobians and Hessians as pure JAX functions, for use inside `jit`, `vmap` and `grad`."""

from importlib.util import find_spec

if find_spec("jax") is None:
    raise ImportError('stencilcolor.jax needs JAX. Install it with: pip install "stencilcolor[jax]"')

from stencilcolor.jax.transforms import hessian, jacobian

__all__ = ["hessian", "jacobian"]
