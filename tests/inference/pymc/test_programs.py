"""The programs that stand in for a graph's small arrays, held to PyTensor's own evaluation of the same graph."""

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from pytensor.graph import FunctionGraph
from pytensor.tensor.rewriting.basic import topo_constant_folding

import bayescmr as cmr
from bayescmr.inference.pymc.programs.nodes import LARGEST
from bayescmr.inference.pymc.programs.rewrite import NAME, RunProgram, _ToPrograms
from bayescmr.likelihood.symbolic.ops import Marked

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::FutureWarning")
AWKWARD = np.array([-np.inf, -800, -40, -2, -1, -0.3, -1e-20, -0.0, 0, 1e-20, 0.5, 1, 3, 40, 800, np.inf, np.nan])
REWRITING = Mode("py", "fast_run")


def kinds_in(function):
    return sorted(type(node.op).__name__ for node in function.maker.fgraph.apply_nodes)


def checked(build, *arrays):
    """The kinds of nodes that this rewrite alone leaves in a graph, after a check that its values are the same."""
    inputs = [pt.tensor(dtype="float64", shape=np.shape(each)) for each in arrays]
    outputs = build(*map(Marked(), inputs))
    graph = FunctionGraph(inputs, outputs)
    topo_constant_folding.rewrite(graph)
    _ToPrograms().rewrite(graph)
    own = pytensor.function(inputs, outputs, mode=Mode("py", None))
    rewritten = pytensor.function(graph.inputs, graph.outputs, mode=Mode("py", None))
    for number, (expected, found) in enumerate(zip(own(*arrays), rewritten(*arrays), strict=True)):
        np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-300, strict=True, err_msg=f"output {number}")
    return kinds_in(rewritten)


def test_functions_of_one_number():
    functions = [pt.abs, pt.sqrt, pt.exp, pt.expm1, pt.log, pt.log1p, pt.tanh, pt.sinh, pt.cosh, pt.sin, pt.cos, pt.erf]
    functions += [pt.erfc, pt.neg, pt.sqr, pt.reciprocal, pt.sign, pt.sigmoid, pt.softplus, pt.log1mexp, pt.identity]
    assert checked(lambda x: [function(x) for function in functions], AWKWARD) == ["RunProgram"]
    assert checked(lambda x: [pt.gammaln(x)], AWKWARD[1:]) == ["RunProgram"]


def test_functions_of_several_numbers():
    def build(a, b):
        truths = [a < b, a <= b, a > b, a >= b, pt.eq(a, b), pt.neq(a, b), pt.isnan(a), pt.isinf(a), ~(a < b)]
        truths += [(a < 0) & (b < 1), (a < 0) | (b < 1), (a < 0) * (b < 1)]
        choices = [pt.switch(a, b, 2), pt.switch(AWKWARD > 0, a, b), pt.clip(a, -1, 2), pt.second(a, b)]
        arithmetic = [pt.add(a, b, 2), a - b, pt.mul(a, b, 3), a / b, a**b, pt.maximum(a, b), pt.minimum(a, b)]
        return [*arithmetic, *choices, *(each.astype("float64") for each in truths)]

    assert checked(build, AWKWARD[:, None], AWKWARD) == ["RunProgram"]


def test_reductions_and_rearrangements():
    index = pt.constant(np.array([2, 0, 2, 2, 1]))

    def build(x, y):
        reductions = [f(x, axis=axis) for f in (pt.sum, pt.prod, pt.max) for axis in (None, 1, (0, 2))]
        reductions += [pt.cumsum(x, axis=1), pt.cumprod(x, axis=-1), pt.cumsum(y)]
        truths = [f(x > -1, axis=axis).astype("float64") for f in (pt.all, pt.any) for axis in (None, 0)]
        shares = [f(800 * x, axis=axis) for f in (pt.special.softmax, pt.special.log_softmax) for axis in (None, 1)]
        parts = [x[1], x[::-1, 1:], x[index], x[index, :, index], x.transpose(2, 0, 1).reshape((6, 10))]
        parts += [pt.concatenate([x, x[:, :1]], axis=1), pt.stack([y[0], 2.0]), pt.alloc(y, 2, 5)]
        updates = [x[1].inc(y), x[0, 1:].set(y), y[index].inc(y), x[index, 1, index].inc(y), y[index].inc(index)]
        return [*reductions, *truths, *shares, *parts, *updates, y[index].set(index), *pt.split(y, [2, 3], n_splits=2)]

    rng = np.random.default_rng(1)
    assert checked(build, rng.normal(size=(3, 4, 5)), rng.normal(size=5)) == ["RunProgram"]


def test_programs_run_between_the_nodes_that_are_left():
    def build(x):
        first = pt.sort(-2 * x)
        return [x + 1, pt.sort(first * x) - first, x > 2]

    assert checked(build, np.arange(4.0)) == ["Elemwise"] + ["RunProgram"] * 3 + ["SortOp"] * 2


def test_arithmetic_in_other_types_is_left():
    def build(x):
        single, whole = x.astype("float32"), x.astype("int8")
        return [single / 3, whole * whole, (x > 0) + (x > 1), (x > 0).sum(), pt.switch(x > 1, 2**62 + 1, 0) % 2]

    checked(build, np.array([0.1, 1.7, 100]))


def test_large_arrays_and_lazy_branches_are_left():
    assert "RunProgram" not in checked(lambda x: [pt.exp(x)], np.zeros(LARGEST + 1))
    assert "RunProgram" not in checked(lambda x: [pytensor.ifelse(x > 0, pt.exp(x), x)], np.array(1.0))


def test_data_that_change_after_compilation_are_read_again(dipper):
    model, rain = cmr.CJS(dipper, phi="~time", p=0.9), np.linspace(-1, 1, 6)
    with pm.Model() as joint:
        model.to_pymc(phi=pm.math.invlogit(pm.Flat("slope") * pm.Data("rain", rain, shape=(6,))))
        logp = joint.compile_logp(mode=REWRITING)
        pm.set_data({"rain": rain**2})
    assert "RunProgram" in kinds_in(logp.f)
    assert logp({"slope": 0.5}) == pytest.approx(model.log_likelihood({"phi": 1 / (1 + np.exp(-0.5 * rain**2))}))


@pytest.mark.thorough
def test_the_graph_for_jax_has_none_of_our_ops(dipper):
    function = cmr.CJS(dipper).to_pymc().compile_logp(mode=REWRITING.including("bayescmr_plain_graph")).f
    assert not {"RunProgram", "CellLogs", "Marked"} & {*kinds_in(function)}


def density(pymc_model, mode):
    return pymc_model.logp_dlogp_function(ravel_inputs=True, mode=mode)._pytensor_function


def assert_same_density(pymc_model, mode=REWRITING):
    """With all of PyTensor's rewrites and with none, priors and transforms included. Returns the rewritten function."""
    rewritten, own = density(pymc_model, mode), density(pymc_model, Mode("py", None))
    start = np.concatenate([np.ravel(x) for x in pymc_model.initial_point().values()])
    for point in start + np.random.default_rng(1).uniform(-0.5, 0.5, (3, len(start))):
        for found, expected in zip(rewritten(point), own(point), strict=True):
            assert np.isfinite(expected).all()
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
    return rewritten


def with_a_users_tensor():
    data = cmr.simulate([[30, 30, 30]] * 4, phi=0.7, p=0.5, psi=np.full((3, 3), 1 / 3), seed=1)
    with pm.Model() as joint:
        level = pm.Normal("level", pm.Normal("mean"), pm.HalfNormal("sd"), shape=3)
        cmr.Multistate(data, p="~state:time").to_pymc(phi=pm.math.invlogit(level))
    return joint


def test_a_model_leaves_pytensor_four_nodes_and_can_be_sent_to_another_process():
    function = assert_same_density(with_a_users_tensor())
    assert kinds_in(function) == ["CellLogs"] * 2 + ["RunProgram"] * 2
    point = np.linspace(-1, 1, function.maker.fgraph.inputs[0].type.shape[0])
    np.testing.assert_array_equal(cloudpickle.loads(cloudpickle.dumps(function))(point)[1], function(point)[1])


def test_other_models_are_left_alone_and_the_rewrite_can_be_turned_off(dipper):
    with pm.Model() as other:
        pm.Uniform("share", shape=3)
    ours = cmr.CJS(dipper).to_pymc()
    for pymc_model, mode in (other, REWRITING), (ours, REWRITING.excluding(NAME)):
        assert RunProgram.__name__ not in kinds_in(pymc_model.compile_logp(mode=mode).f)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "keywords",
    [
        {"phi": "~ar1(time)", "p": "~sex", "priors": {"p": {"sex[M]": "StudentT(3, 0, 1)"}}},
        {"phi": "~(1 | animal)", "links": {"p": "cloglog"}},
    ],
)
def test_effects_and_stated_priors(voles, keywords):
    assert_same_density(cmr.CJS(voles, **keywords).to_pymc())


@pytest.mark.thorough
def test_the_numba_back_end():
    assert_same_density(with_a_users_tensor(), "NUMBA")
