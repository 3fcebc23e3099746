"""SimPEG's own directives steer our optimizer as they steer ``ProjectedGNCG``."""

import warnings

import discretize
import numpy as np
import pytest
from numpy.testing import assert_allclose
from simpeg import directives, maps, optimization, regularization, utils
from simpeg.data_misfit import L2DataMisfit
from simpeg.inverse_problem import BaseInvProblem
from simpeg.inversion import BaseInversion

import simpeg_tem1d_constrained as tem

pytestmark = pytest.mark.filterwarnings(
    "ignore::simpeg_tem1d_constrained.AccuracyWarning",
    "ignore:There is no PGI",
    "ignore:Without a Linear preconditioner",
)

LAYERS, COUNT = 5, 3
SIZE = LAYERS * COUNT
MESH = discretize.TensorMesh([LAYERS, COUNT])
LINE = tem.Neighbours.along_lines(25.0 * np.arange(COUNT))
WIRES = maps.Wires(("first", SIZE), ("second", SIZE))


@pytest.fixture(autouse=True)
def no_garbage_collection(monkeypatch):
    """SimPEG's collection at each evaluation would take nine tenths of the time."""
    monkeypatch.setattr("gc.collect", lambda: 0)


def made_data(resistivity=(60, 20), seed=0):
    times = np.geomspace(1e-5, 1e-3, 10)
    planned = tem.Soundings(tem.System(loop={"radius": 20}), times, x=25.0 * np.arange(COUNT))
    return tem.forward(planned, resistivity, [[20], [25], [30]], noise=0.05, random_seed=seed)


def misfit(mapping=None, **earth):
    soundings, exp = made_data(**earth), maps.ExpMap(nP=SIZE)
    simulation = tem.Simulation1DStitched(
        soundings, rhoMap=exp if mapping is None else exp * mapping, thicknesses=[10, 10, 10, 20]
    )
    return L2DataMisfit(soundings.to_data(), simulation)


def stock_terms(kind=regularization.WeightedLeastSquares, **options):
    return kind(MESH, alpha_s=1.0, alpha_x=1.0, alpha_y=1.0, **options)


def our_terms():
    return tem.VerticalRoughness(COUNT, LAYERS) + 2 * tem.LateralRoughness(LINE, LAYERS)


def cooling():
    return [directives.BetaEstimate_ByEig(0.1, random_seed=0), directives.BetaSchedule(3, 1)]


def schedule(_):
    return misfit(), our_terms(), [*cooling(), directives.TargetMisfit(chifact=1.5)]


def largest_derivative(_):
    rules = [directives.BetaEstimateMaxDerivative(0.01, random_seed=0)]
    return misfit(), stock_terms(), rules


def alphas(_):
    rules = [directives.AlphasSmoothEstimate_ByEig(random_seed=0), *cooling()]
    return misfit(), stock_terms(), rules


def sensitivity_weights(_):
    weights = directives.UpdateSensitivityWeights(every_iteration=True, threshold_value=0.1)
    return misfit(), our_terms(), [weights, *cooling(), directives.UpdatePreconditioner()]


def irls(_):
    rules = [cooling()[0], directives.UpdateIRLS(chifact_start=3, irls_cooling_factor=3.0)]
    return misfit(), stock_terms(regularization.Sparse, norms=[0, 1, 1]), rules


def saving(folder):
    rules = [
        directives.SaveModelEveryIteration(directory=folder),
        directives.SaveOutputEveryIteration(directory=folder),
        directives.SaveOutputDictEveryIteration(directory=folder, on_disk=True),
    ]
    return misfit(), stock_terms(), cooling() + rules


def scaled_misfits(_):
    rules = [
        directives.ScalingMultipleDataMisfits_ByEig([1, 0.05], random_seed=0),
        *cooling(),
        directives.MultiTargetMisfits(chifact=np.array([3.0, 0.5])),
        directives.JointScalingSchedule(),
    ]
    return misfit() + misfit(seed=1), our_terms(), rules


def cross_gradient(folder):
    misfits = misfit(WIRES.first) + misfit(WIRES.second, resistivity=(25, 70), seed=1)
    terms = stock_terms(mapping=WIRES.first) + stock_terms(mapping=WIRES.second)
    rules = [
        directives.SimilarityMeasureInversionDirective(),
        directives.MovingAndMultiTargetStopping(tol=0.02, beta_tol=0.9),
        directives.PairedBetaEstimate_ByEig(beta0_ratio=0.1, seed=0),
        directives.PairedBetaSchedule(cooling_factor=4),
        directives.SimilarityMeasureSaveOutputEveryIteration(directory=folder),
    ]
    return misfits, terms + 0.1 * regularization.CrossGradient(MESH, WIRES), rules


def petrophysics(_):
    pytest.importorskip("sklearn")
    mixture = utils.WeightedGaussianMixture(2, MESH, covariance_type="full", random_state=0)
    mixture.fit(np.log(np.resize([20, 60], SIZE) * np.linspace(0.8, 1.2, SIZE))[:, None])
    terms = regularization.PGI(
        MESH, mixture, alpha_x=1.0, alpha_y=1.0, reference_model=np.full(SIZE, np.log(40))
    )
    rules = [
        cooling()[0],
        directives.PGI_UpdateParameters(),
        directives.MultiTargetMisfits(chifact=2.0, chiSmall=0.01),
        directives.PGI_BetaAlphaSchedule(coolingFactor=5.0, progress=0.5),
        directives.PGI_AddMrefInSmooth(),
    ]
    return misfit(), terms, rules


CASES = [
    schedule,
    largest_derivative,
    alphas,
    sensitivity_weights,
    irls,
    saving,
    scaled_misfits,
    cross_gradient,
    petrophysics,
]


class Watch(directives.InversionDirective):
    """Notes, after each iteration, what the other directives have read and set."""

    def initialize(self):
        self.rows = []

    def endIter(self):
        problem = self.invProb
        names = ("beta", "phi_d", "phi_m", "phi_m_last", "phi_d_list", "phi_m_list", "phi_sim")
        parts = [getattr(problem, name, []) for name in (*names, "model", "dpred")]
        weights = [problem.reg.multipliers, problem.dmisfit.multipliers]
        self.rows.append(np.hstack([*parts, *weights, self.opt.f]))


def optimizers(**options):
    options |= {"maxIter": 6, "cg_rtol": 1e-9, "tolF": 0, "tolX": 0}
    stock = optimization.ProjectedGNCG(cg_maxiter=200, cg_atol=0, **options)
    return stock, tem.SparseGaussNewton(step_limit=np.inf, **options)


def watched(misfits, terms, rules, optimizer):
    problem = BaseInvProblem(misfits, terms, optimizer, print_version=False, init_bfgs=False)
    optimizer.approxHinv = utils.speye(problem.reg.nP)
    watch = Watch()
    BaseInversion(problem, [*rules, watch]).run(np.full(problem.reg.nP, np.log(40)))
    return np.array(watch.rows)


@pytest.mark.parametrize("case", CASES)
def test_every_iteration_agrees(case, tmp_path):
    folders = [tmp_path / "stock", tmp_path / "ours"]
    stock, ours = (
        watched(*case(folder), optimizer)
        for folder, optimizer in zip(folders, optimizers(), strict=True)
    )
    assert len(stock) > 1
    assert np.isfinite(ours).all()
    assert_allclose(ours, stock, rtol=1e-3)
    assert len({len(list(folder.glob("*"))) for folder in folders}) == 1


def test_the_cases_hold_every_directive_that_applies(tmp_path):
    kinds = {
        kind
        for kind in vars(directives).values()
        if isinstance(kind, type) and issubclass(kind, directives.InversionDirective)
    }
    tried = {type(rule) for case in CASES[:-1] for rule in case(tmp_path)[2]}
    left = {kind.__name__ for kind in kinds if not any(issubclass(t, kind) for t in tried)}
    need_sklearn = {"PGI_UpdateParameters", "PGI_BetaAlphaSchedule", "PGI_AddMrefInSmooth"}
    for_vectors = {"ProjectSphericalBounds", "SphericalUnitsWeights"}
    fail_in_simpeg = {"Update_IRLS", "Update_Wj"}
    assert left <= need_sklearn | for_vectors | fail_in_simpeg


def test_a_coupling_that_is_flat_at_the_start_still_joins_the_soundings():
    """With one misfit the steps are solved by soundings, which a cross-gradient ties together."""

    def parts():
        own = maps.Projection(2 * SIZE, np.arange(2 * SIZE).reshape(COUNT, -1)[:, :LAYERS].ravel())
        small = regularization.Smallness(discretize.TensorMesh([2 * SIZE]))
        return misfit(own), 100 * small + 0.01 * regularization.CrossGradient(MESH, WIRES), []

    stock, ours = (watched(*parts(), optimizer) for optimizer in optimizers())
    assert_allclose(ours, stock, rtol=1e-3)


def test_the_ubc_table_has_its_columns():
    found = []
    for optimizer in optimizers(print_type="ubc"):
        watched(misfit(), stock_terms(), cooling(), optimizer)
        found.append([getattr(optimizer.parent, name) for name in ("phi_s", "phi_x", "phi_z")])
    assert_allclose(*found, rtol=1e-3)


def wired_run(terms, optimizer, start):
    soundings, wires = made_data(), maps.Wires(("rho", 2 * COUNT), ("thickness", COUNT))
    simulation = tem.Simulation1DStitched(
        soundings, rhoMap=maps.ExpMap() * wires.rho, thicknessesMap=maps.ExpMap() * wires.thickness
    )
    fit = L2DataMisfit(soundings.to_data(), simulation)
    problem = BaseInvProblem(fit, terms(wires), optimizer, print_version=False, init_bfgs=False)
    optimizer.approxHinv, optimizer.maxIter = utils.speye(start.size), 1
    BaseInversion(problem).run(start)


UNIFORM = np.log(np.r_[np.tile([60, 20], COUNT), np.full(COUNT, 25)])


@pytest.mark.parametrize(
    ("which", "start"), [(0, UNIFORM), (1, UNIFORM), (1, UNIFORM + np.linspace(0, 0.1, 9))]
)
@pytest.mark.parametrize(
    "terms", [lambda _: tem.LateralRoughness(LINE, 3), lambda _: tem.DepthRoughness(LINE, 2)]
)
def test_wires_with_an_unmapped_term_warn_once(terms, which, start):
    with pytest.warns(tem.DataWarning, match="as with Wires.*LayeredMaps") as caught:
        wired_run(terms, optimizers()[which], start)
    assert sum(item.category is tem.DataWarning for item in caught) == 1


@pytest.mark.parametrize("which", [0, 1])
def test_a_term_for_each_wire_does_not_warn(which):
    def terms(wires):
        resistivities = tem.LateralRoughness(LINE, 2, mapping=wires.rho)
        return resistivities + tem.LateralRoughness(LINE, 1, mapping=wires.thickness)

    with warnings.catch_warnings():
        warnings.simplefilter("error", tem.DataWarning)
        wired_run(terms, optimizers()[which], UNIFORM)
