"""Hand-built inversions that mix our parts with stock ones."""

import discretize
import numpy as np
import pytest
from scipy import sparse
from simpeg import data, directives, maps, meta, optimization, regularization
from simpeg.data_misfit import L2DataMisfit
from simpeg.electromagnetics import time_domain as tdem
from simpeg.inverse_problem import BaseInvProblem
from simpeg.inversion import BaseInversion

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings(
    "ignore::simpeg_tem1d_constrained.AccuracyWarning",
    "ignore::simpeg_tem1d_constrained.ConvergenceWarning",
)

TIME = np.geomspace(1e-5, 2e-3, 20)
LAYERS, COUNT = 12, 6
THICKNESS = tem.log_spaced_thicknesses(LAYERS, 150)
X = 25.0 * np.arange(COUNT)
DEPTH = np.linspace(20, 40, COUNT)
LINE = tem.Neighbours.along_lines(X)
START = np.full(COUNT * LAYERS, np.log(50))


@pytest.fixture(scope="module")
def soundings():
    planned = tem.Soundings(tem.System(loop={"radius": 20}), TIME, x=X)
    return tem.forward(
        planned, [100, 10], DEPTH[:, None], noise=0.03, random_seed=3, kernel_density=2
    )


def smooth_misfit(soundings):
    mapping = maps.ExpMap(nP=len(soundings) * LAYERS)
    simulation = tem.Simulation1DStitched(soundings, rhoMap=mapping, thicknesses=THICKNESS)
    return L2DataMisfit(soundings.to_data(), simulation)


def layered_misfit(soundings):
    parts = tem.LayeredMaps(len(soundings), 2)
    simulation = tem.Simulation1DStitched(
        soundings, rhoMap=parts.rhoMap, thicknessesMap=parts.thicknessesMap
    )
    return L2DataMisfit(soundings.to_data(), simulation), parts.model([60, 20], 25)


def stock_misfit(soundings, kind):
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(np.zeros((1, 3)), TIME, "z")
    survey = tdem.Survey([tdem.sources.CircularLoop([receiver], np.zeros(3), radius=20)])
    simulation = kind(survey=survey, rhoMap=maps.ExpMap(nP=LAYERS), thicknesses=THICKNESS)
    first = soundings[0]
    return L2DataMisfit(data.Data(survey, -first.value, standard_deviation=first.error), simulation)


def stock_optimizer(iterations=15):
    return optimization.ProjectedGNCG(maxIter=iterations, cg_maxiter=60, cg_rtol=1e-3, cg_atol=0)


def our_optimizer(**options):
    return tem.SparseGaussNewton(**{"verbose": False, "maxIter": 30} | options)


def run(misfit, terms, optimizer, rules, start=START, beta=1.0):
    problem = BaseInvProblem(misfit, terms, optimizer, beta, print_version=False, init_bfgs=False)
    return BaseInversion(problem, rules).run(start)


def rms(misfit, model):
    return np.sqrt(misfit(model) / misfit.nD)


def roughness():
    return tem.VerticalRoughness(COUNT, LAYERS) + 5 * tem.LateralRoughness(LINE, LAYERS)


def test_swapping_the_simulation_in_a_stock_script_gives_the_same_model(soundings):
    models = []
    for kind in (tdem.Simulation1DLayered, tem.Simulation1DStitched):
        mesh = discretize.TensorMesh([np.r_[THICKNESS, THICKNESS[-1]]])
        terms = regularization.WeightedLeastSquares(mesh, alpha_s=1e-3, alpha_x=10)
        rules = [
            directives.BetaEstimate_ByEig(beta0_ratio=0.01, random_seed=0),
            directives.BetaSchedule(2, 1),
            directives.TargetMisfit(chifact=1.25),
        ]
        misfit = stock_misfit(soundings, kind)
        models.append(run(misfit, terms, stock_optimizer(), rules, START[:LAYERS]))
    assert np.ptp(models[0]) > 2
    np.testing.assert_allclose(*models, atol=0.01)


def test_our_terms_under_stock_irls_and_weighting(soundings):
    def inverted(norm):
        couplings = [tem.VerticalRoughness(COUNT, LAYERS), tem.LateralRoughness(LINE, LAYERS)]
        mesh = couplings[0].regularization_mesh
        terms = regularization.Sparse(mesh, objfcts=couplings, norms=[norm, 2], alpha_x=1.0)
        rules = [
            directives.UpdateSensitivityWeights(threshold_value=0.3),
            directives.BetaEstimate_ByEig(beta0_ratio=0.1, random_seed=0),
            directives.UpdateIRLS(
                max_irls_iterations=7, irls_cooling_factor=2.0, f_min_change=1e-6, verbose=False
            ),
            directives.UpdatePreconditioner(),
        ]
        misfit = smooth_misfit(soundings)
        model = run(misfit, terms, stock_optimizer(20), rules)
        assert rms(misfit, model) < 1.15
        return np.median(np.abs(np.diff(model.reshape(COUNT, LAYERS))))

    assert inverted(0) < 0.4 * inverted(2)


def test_layered_terms_under_the_stock_optimizer_and_ours(soundings):
    models = []
    for optimizer, rules in (
        (stock_optimizer(8), [directives.UpdatePreconditioner()]),
        (our_optimizer(), [tem.MarquardtDamping(), tem.StopWhenSettled(tolerance=1e-7)]),
    ):
        misfit, start = layered_misfit(soundings)
        terms = tem.LateralRoughness(LINE, 3, weight=100) + tem.DepthRoughness(LINE, 2, weight=10)
        models.append(run(misfit, terms, optimizer, rules, start))
    np.testing.assert_allclose(*models, atol=1e-3)
    np.testing.assert_allclose(np.exp(models[1][2::3]), DEPTH, rtol=0.03)


@pytest.mark.parametrize(
    ("rule", "optimizer"),
    [
        (tem.OccamSearch, our_optimizer),
        (tem.CMDAdaptiveBeta, our_optimizer),
        (tem.OccamSearch, stock_optimizer),
        (tem.CMDAdaptiveBeta, stock_optimizer),
        (tem.CoolToTarget, stock_optimizer),
    ],
)
def test_our_rules_on_the_stock_simulation(soundings, rule, optimizer):
    misfit = stock_misfit(soundings, tdem.Simulation1DLayered)
    misfit.simulation.hankel_filter = "key_51_2012"
    rules, terms = [rule(target_rms=1.2)], tem.VerticalRoughness(1, LAYERS)
    model = run(misfit, terms, optimizer(), rules, START[:LAYERS])
    assert rms(misfit, model) < 1.22
    np.testing.assert_allclose(np.exp(model[[2, -3]]), [100, 10], rtol=0.5)


def test_our_optimizer_under_stock_rules_prints_the_stock_table(soundings, capsys):
    rules = [
        directives.BetaEstimate_ByEig(beta0_ratio=0.3, random_seed=0),
        directives.BetaSchedule(3, 1),
        directives.TargetMisfit(),
    ]
    misfit = smooth_misfit(soundings)
    assert rms(misfit, run(misfit, roughness(), tem.SparseGaussNewton(), rules)) <= 1
    assert "phi_d" in capsys.readouterr().out


@pytest.mark.parametrize("rule", [tem.CoolToTarget, tem.OccamSearch, tem.CMDAdaptiveBeta])
def test_a_batch_gives_what_separate_runs_do(soundings, rule):
    def inverted(some):
        terms, start = tem.VerticalRoughness(len(some), LAYERS), START[: len(some) * LAYERS]
        return run(
            smooth_misfit(some), terms, our_optimizer(), [tem.MarquardtDamping(), rule()], start
        )

    apart = np.concatenate([inverted(soundings[index]) for index in range(COUNT)])
    # Late gates amplify rounding errors to about 1e-7, and slack layers amplify those again.
    np.testing.assert_allclose(inverted(soundings), apart, atol=2e-3)


def test_the_sparse_step_is_the_damped_svd_step(soundings):
    misfit, start = layered_misfit(soundings)
    terms = [tem.LateralRoughness(LINE, 3, weight=30), tem.DepthRoughness(LINE, 2, weight=10)]
    start = start + 0.05 * np.sin(np.arange(start.size))
    jacobian = misfit.W @ misfit.simulation.getJ(start)
    rows = sparse.vstack([jacobian, *(term.W @ term.f_m_deriv(start) for term in terms)]).toarray()
    misses = np.concatenate(
        [misfit.W @ misfit.residual(start), *(t.W @ t.f_m(start) for t in terms)]
    )
    left, singular, right = np.linalg.svd(rows, full_matrices=False)
    expected = -right.T @ (singular / (singular**2 + 500) * (left.T @ misses))

    class Uniform(directives.InversionDirective):
        def initialize(self):
            self.opt.split_problem.damping[:] = 500

    optimizer = our_optimizer(maxIter=1, cg_rtol=1e-10)
    stepped = run(misfit, terms[0] + terms[1], optimizer, [Uniform()], start)
    np.testing.assert_allclose(stepped - start, expected, atol=1e-7)


@pytest.mark.filterwarnings("ignore:The MetaSimulation")
def test_meta_simulations_and_sums_of_misfits_give_the_same_model(soundings):
    def inverted(misfit):
        return run(misfit, roughness(), our_optimizer(maxIter=4, cg_rtol=1e-10), [], beta=20.0)

    whole = smooth_misfit(soundings)
    halves = [smooth_misfit(soundings[:3]).simulation, smooth_misfit(soundings[3:]).simulation]
    wires = maps.Wires(("a", 3 * LAYERS), ("b", 3 * LAYERS))
    joined = L2DataMisfit(whole.data, meta.MetaSimulation(halves, [wires.a, wires.b]))
    expected = inverted(whole)
    np.testing.assert_allclose(inverted(joined), expected, atol=1e-6)
    np.testing.assert_allclose(inverted(0.25 * whole + 0.75 * whole), expected, atol=1e-6)


def test_bounds_step_limit_and_priors(soundings):
    def inverted(**options):
        return run(smooth_misfit(soundings), roughness(), our_optimizer(**options), [], beta=5.0)

    assert np.abs(inverted(maxIter=1, step_limit=0.1) - START).max() == pytest.approx(0.1)
    bounded = inverted(lower=3.0, upper=4.2, maxIter=6)
    assert (bounded.min(), bounded.max()) == (3.0, 4.2)
    known = inverted(priors=tem.Prior(START.size, [LAYERS - 1], 200, 1.01), maxIter=8)
    assert np.exp(known[LAYERS - 1]) == pytest.approx(200, rel=0.05)


@pytest.mark.parametrize(
    ("rule", "option", "value"),
    [
        (tem.CoolToTarget, "beta0", 1.0),
        (tem.CoolToTarget, "cooling_factor", 1.5),
        (tem.CoolToTarget, "target_rms", 9.0),
        (tem.OccamSearch, "target_rms", 9.0),
        (tem.CMDAdaptiveBeta, "rule", "printed"),
        (tem.CMDAdaptiveBeta, "max_condition", 100),
        (tem.MarquardtDamping, "initial", 1.0),
        (tem.MarquardtDamping, "factor", 20.0),
        (tem.StopWhenSettled, "tolerance", 1.0),
        (tem.StopWhenSettled, "target_rms", 50.0),
    ],
)
def test_each_option_of_a_directive_changes_the_result(soundings, rule, option, value):
    default, changed = (
        run(smooth_misfit(soundings), roughness(), our_optimizer(maxIter=6), [rule(**options)])
        for options in ({}, {option: value})
    )
    assert np.abs(default - changed).max() > 1e-3


@pytest.mark.parametrize(
    ("rules", "reason"),
    [
        (lambda: [tem.OccamSearch(), directives.BetaSchedule()], "both set beta"),
        (lambda: [tem.CMDAdaptiveBeta(), directives.UpdateIRLS()], "both set beta"),
        (lambda: [tem.CoolToTarget(), tem.OccamSearch()], "both set beta"),
        (lambda: [tem.MarquardtDamping()], "needs SparseGaussNewton"),
    ],
)
def test_combinations_that_cannot_work_are_refused(soundings, rules, reason):
    with pytest.raises(tem.UnsupportedError, match=reason):
        run(smooth_misfit(soundings), roughness(), stock_optimizer(), rules())


def test_stock_smallness_without_a_mapping_joins_our_terms(soundings):
    mesh = discretize.TensorMesh([START.size])
    small = regularization.Smallness(mesh, reference_model=START)
    misfit = smooth_misfit(soundings)
    model = run(misfit, roughness() + small, our_optimizer(priors=[small]), [tem.CoolToTarget()])
    assert rms(misfit, model) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("rule", [tem.CoolToTarget, tem.OccamSearch, tem.CMDAdaptiveBeta])
def test_a_small_step_limit_is_no_stall_and_a_missed_target_warns(soundings, rule):
    misfit, terms = smooth_misfit(soundings[0]), tem.VerticalRoughness(1, LAYERS)

    def inverted(iterations):
        optimizer = our_optimizer(step_limit=0.02, maxIter=iterations)
        return run(misfit, terms, optimizer, [rule()], START[:LAYERS])

    assert rms(misfit, inverted(300)) < 1.15
    with pytest.warns(tem.ConvergenceWarning, match="target RMS of 1 was not reached"):
        inverted(3)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda: tem.VerticalRoughness(COUNT, LAYERS, norm=0), "stock Sparse"),
        (lambda: tem.VerticalRoughness(COUNT, LAYERS, active_cells=[True]), "active_cells"),
        (lambda: tem.VerticalRoughness(COUNT, LAYERS, weights={}), "set_weights"),
        (lambda: tem.VerticalRoughness(COUNT, LAYERS - 1)(START), "half-space as a layer"),
        (lambda: tem.DepthRoughness(LINE, 2, mapping=maps.IdentityMap(nP=6)), "mapping gives 6"),
        (lambda: tem.LateralRoughness(X, LAYERS), "must be Neighbours"),
        (lambda: tem.ElevationRoughness(LINE, LAYERS, X), "must be a list"),
        (lambda: tem.Prior(START.size, START > 0, 10, 1.1), "not a mask"),
    ],
)
def test_mistakes_in_a_term_are_named(mistake, cause):
    with pytest.raises(tem.InputError, match=cause):
        mistake()


def test_bounds_and_tables_of_the_wrong_shape_are_refused(soundings):
    with pytest.raises(tem.InputError, match="each of 72 parameters"):
        run(smooth_misfit(soundings), roughness(), our_optimizer(lower=np.zeros(LAYERS)), [])
    with pytest.raises(tem.InputError, match="a row for each of 6 soundings"):
        tem.Simulation1DStitched(soundings, rho=np.ones((2, COUNT)), thicknesses=[10]).dpred()


def test_stock_directives_read_the_true_terms_from_our_optimizer(soundings):
    misfit, terms, seen = smooth_misfit(soundings), tem.VerticalRoughness(COUNT, LAYERS), []

    class Look(directives.InversionDirective):
        def endIter(self):
            problem = self.invProb
            seen.append([problem.phi_d, problem.phi_m, misfit(problem.model), terms(problem.model)])
            np.testing.assert_allclose(problem.dpred, misfit.simulation.dpred(problem.model))

    run(misfit, terms, our_optimizer(maxIter=3), [Look()])
    assert len(seen) == 3
    np.testing.assert_allclose(*np.split(np.array(seen), 2, axis=1))


def test_a_hand_built_inversion_estimates_its_errors(soundings):
    value = soundings.value.reshape(COUNT, -1).copy()
    value[:, :2] *= [2.2, 0.6]  # ringing
    value[2, 9] *= 3
    spoiled = soundings.replace(value=value.ravel())

    def inverted(some, *rules):
        rules = [*rules, tem.CoolToTarget()]
        return run(smooth_misfit(some), roughness(), our_optimizer(), rules)

    rule = tem.UpdateDataErrors()
    clean, mended, plain = inverted(soundings), inverted(spoiled, rule), inverted(spoiled)
    assert np.std(mended - clean) < 0.5 * np.std(plain - clean)
    assert rule.soundings.reason.reshape(COUNT, -1)[2, 9] == "spike"
    with pytest.raises(tem.UnsupportedError, match="built on Soundings"):
        run(
            stock_misfit(soundings, tem.Simulation1DLayered),
            regularization.Smallness(discretize.TensorMesh([LAYERS])),
            stock_optimizer(),
            [tem.UpdateDataErrors()],
            START[:LAYERS],
        )
