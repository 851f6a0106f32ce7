import contextlib
import importlib
import pkgutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import bayesreserve as br
from bayesreserve.native import Kernel, switch
from bayesreserve.native.kernels import CompiledKernel
from bayesreserve.native.lanes import apply

RNG = np.random.default_rng(1)
EDGES = np.array([0.0, -0.0, 1, -1, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1.7e308])
WIDE = np.append(np.exp(RNG.uniform(-700, 700, 5000)), EDGES)
SIGNED = np.concatenate([RNG.normal(0, 3, 5000), RNG.uniform(-700, 700, 2000), EDGES])


@pytest.mark.parametrize(
    ("name", "peer", "values", "absolute"),
    [
        ("exp", np.exp, SIGNED, 0),
        ("log", np.log, np.append(WIDE, 1 + RNG.normal(0, 1e-6, 100)), 0),
        ("log1p", np.log1p, np.append(WIDE, RNG.uniform(-1, 1, 1000)), 0),
        ("tanh", np.tanh, SIGNED, 1e-15),
        ("cosh", np.cosh, SIGNED, 0),
        ("arcsinh", np.arcsinh, SIGNED[:-1], 1e-15),
        ("cos", np.cos, RNG.uniform(-7, 7, 5000), 1e-14),
        ("expit", special.expit, SIGNED, 0),
        ("softplus", lambda x: np.logaddexp(0, x), SIGNED, 0),
        ("gammaln", special.gammaln, np.exp(RNG.uniform(-20, 20, 5000)), 1e-13),
        ("sign", np.sign, SIGNED, 0),
    ],
)
def test_each_function_is_numpys_or_scipys(name, peer, values, absolute):
    (found,) = CompiledKernel(lambda x: (apply(x.routine, name, x),))(values)
    with np.errstate(all="ignore"):
        assert_allclose(found[0], peer(values), rtol=1e-14, atol=absolute)


def test_powers_keep_their_signs_and_their_gaps():
    x, y = np.array([[-2.5], [-1], [0], [0.3], [7]]), np.array([-3, -0.5, 0, 0.5, 2, 3])
    with np.errstate(all="ignore"):
        assert_allclose(CompiledKernel(lambda x, y: (x**y,))(x, y)[0], x**y, rtol=1e-14)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 100])
def test_a_kernel_is_its_formula_on_any_layout_and_writes_nothing_beyond(count):
    @Kernel
    def kernel(x, y, z):
        return np.where((x > y) | (x < z), x * y, np.maximum(z, abs(x))), np.clip(x, z, 1)

    rng = np.random.default_rng(count)
    given = rng.normal(size=(count, 3)).T, rng.normal(size=2 * count)[::-2], [[-1], [0], [-2]]
    room = np.full((2, 3, count + 9), 5.0)
    kernel(*given, out=list(room[..., :count]))
    assert_array_equal(room[..., :count], kernel.formula(*map(np.array, given)))
    assert (room[..., count:] == 5).all()


def test_what_would_corrupt_memory_or_mislead_is_refused():
    double = CompiledKernel(lambda x: (2 * x,))
    for out in (np.empty((2, 8), np.float32), np.empty((8, 2)).T, np.empty((1, 8))):
        with pytest.raises(ValueError, match="out: expected"):
            double(np.ones((2, 8)), out=[out])
    with pytest.raises(TypeError, match="cannot branch"):
        CompiledKernel(lambda x: (x if x > 0 else -x,))(np.ones(3))


def test_every_kernel_of_the_package_gives_the_same_on_numpy(monkeypatch):
    names = [found.name for found in pkgutil.walk_packages(br.__path__, "bayesreserve.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    kernels = {x for module in modules for x in vars(module).values() if isinstance(x, Kernel)}
    assert len(kernels) > 10
    for kernel in kernels:
        arguments = arguments_of(kernel.formula)
        results = []
        for is_on in (True, False):
            monkeypatch.setattr(switch, "is_on", lambda is_on=is_on: is_on)
            results.append(kernel(*arguments))
        assert np.isfinite(results[0]).all()
        assert_allclose(*results, rtol=1e-10, atol=1e-13, err_msg=kernel.formula.__name__)


def arguments_of(formula):
    """As many as it takes, between 0 and 1, and some of them the same in every scenario."""
    rng = np.random.default_rng(1)
    arguments = [rng.uniform(0.1, 0.9, (3, 1 if n % 3 == 2 else 21)) for n in range(30)]
    for count in range(len(arguments)):
        with contextlib.suppress(TypeError, ValueError):
            formula(*arguments[:count])
            return arguments[:count]
    raise AssertionError(f"{formula.__name__} takes no such arguments")
