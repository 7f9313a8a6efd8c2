"""Simulation codes from PyPI, each as its manual would have it, through `Jacobian(f)` alone."""

import cantera
import casadi
import findiff
import fipy
import numpy as np
import pde
import pytest
import skfem
from scipy.integrate import solve_ivp
from skfem.helpers import dot, grad

import stencilcolor as sc

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def column_by_column(f, x):
    steps = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    return np.transpose([(np.array(f(x + step)) - f(x - step)).ravel() / 2e-6 for step in steps])


def check(f, x, most_colors):
    jacobian = sc.Jacobian(f)
    found, expected = jacobian(x).toarray(), column_by_column(f, x)
    assert abs(found - expected).max() < 1e-5 * abs(expected).max()
    assert jacobian.coloring.num_colors <= most_colors
    sc.verify(jacobian.coloring)


def random(*shape):
    return np.random.default_rng(0).uniform(0.2, 1, shape)


@pytest.mark.parametrize("is_flat", [False, True])
def test_cahn_hilliard_of_py_pde(is_flat):
    field, equation = pde.ScalarField(pde.UnitGrid([13, 13], periodic=True)), pde.CahnHilliardPDE()

    def rate(c):
        field.data = c.reshape(13, 13)
        return equation.evolution_rate(field).data.reshape(c.shape)

    check(rate, random(169) if is_flat else random(13, 13), most_colors=13)


class Brusselator(pde.PDEBase):
    """As a class, since py-pde takes long to compile the same equations from strings."""

    def evolution_rate(self, state, t=0):
        u, v = state
        walls = {"derivative": 0}
        return pde.FieldCollection(
            [u.laplace(walls) + 1 - 4 * u + u**2 * v, v.laplace(walls) / 10 + 3 * u - u**2 * v]
        )


def test_two_fields_of_py_pde_through_a_whole_run():
    grid = pde.UnitGrid([12, 10])
    state = pde.FieldCollection([pde.ScalarField(grid, 1.0), pde.ScalarField(grid, random(12, 10))])
    brusselator, start = Brusselator(), state.data.copy()

    def rate(t, y):
        state.data = y.reshape(start.shape)
        return brusselator.evolution_rate(state, t).data.ravel()

    check(lambda w: rate(0.0, w), start, most_colors=8)
    ours, theirs = (
        solve_ivp(rate, (0, 1), start.ravel(), "BDF", jac=jac, rtol=1e-6, atol=1e-8)
        for jac in (sc.Jacobian(rate, argnum=1), None)
    )
    assert np.allclose(ours.y[:, -1], theirs.y[:, -1], rtol=1e-4)


@pytest.mark.parametrize(
    ("mesh", "most_colors"),
    [(fipy.Grid2D(nx=9, ny=8), 5), (fipy.Tri2D(nx=5, ny=4), 5)],
    ids=["boxes", "triangles"],
)
def test_nonlinear_diffusion_of_fipy(mesh, most_colors):
    phi = fipy.CellVariable(mesh=mesh, value=0.5, hasOld=True)
    phi.constrain(1.0, mesh.facesLeft)
    equation = fipy.TransientTerm() == fipy.DiffusionTerm(coeff=1 + phi.faceValue**2)

    def residual(u):
        phi.value = u
        return equation.justResidualVector(var=phi, dt=0.1)

    check(residual, random(mesh.numberOfCells), most_colors)


@pytest.mark.parametrize(
    ("element", "refinements", "most_colors"), [(skfem.ElementTriP1(), 3, 9), (skfem.ElementTriP2(), 2, 22)]
)
def test_a_minimal_surface_of_scikit_fem(element, refinements, most_colors):
    basis = skfem.Basis(skfem.MeshTri.init_circle(refinements), element)

    @skfem.LinearForm
    def area(v, w):
        return dot(grad(w["u"]), grad(v)) / np.sqrt(1 + dot(grad(w["u"]), grad(w["u"])))

    check(lambda u: area.assemble(basis, u=basis.interpolate(u)), random(basis.N), most_colors)


def test_fourth_order_differences_of_findiff():
    second = findiff.Diff(0, 0.1, acc=4) ** 2
    check(lambda u: second(u**2), random(60), most_colors=6)


def test_a_function_of_casadi():
    z = casadi.SX.sym("z", 150)
    compiled = casadi.Function("f", [z], [z[2:] * casadi.sin(z[:-2])])
    check(lambda u: compiled(u).full().ravel(), random(150), most_colors=2)


def test_a_chain_of_reactors_of_cantera():
    """Temperatures of 1,200 beside radicals at 0, in a library that rejects a negative temperature."""
    gas = cantera.Solution("h2o2.yaml")
    gas.TPX = 1200, cantera.one_atm, "H2:2, O2:1, N2:4"
    x = np.tile([gas.T, *gas.Y], 6)

    def rates(y):
        cells = y.reshape(6, -1)
        result = 1e3 * (np.roll(cells, 1, axis=0) - cells)
        for cell, rate in zip(cells, result, strict=True):
            gas.set_unnormalized_mass_fractions(cell[1:])
            gas.TP = cell[0], cantera.one_atm
            rate[0] += gas.heat_release_rate / (gas.density * gas.cp)
            rate[1:] += gas.net_production_rates * gas.molecular_weights / gas.density
        return result.ravel()

    jacobian = sc.Jacobian(lambda t, y: rates(y), argnum=1)
    ours, theirs = (
        solve_ivp(lambda t, y: rates(y), (0, 2e-4), x, "BDF", jac=jac, rtol=1e-6, atol=1e-12)
        for jac in (jacobian, None)
    )
    assert ours.y[0, -1] > 2000
    assert np.allclose(ours.y[:, -1], theirs.y[:, -1], rtol=1e-3, atol=1e-8)
    assert ours.nlu <= 1.5 * theirs.nlu
    assert jacobian.coloring.num_colors <= 22
