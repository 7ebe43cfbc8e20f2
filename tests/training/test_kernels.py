"""Each kernel beside its NumPy twin: on the CPU under `-m emulated`, on a GPU under `-m gpu`."""

import re

import numpy as np
import pytest
from scipy import special, stats

from copulanet.copulas.likelihood.profile import profile_likelihood
from copulanet.copulas.registry import ALL_FAMILIES, MODELS, candidates
from copulanet.core.arrays import cases, fused, namespace, to_host
from copulanet.core.arrays import special as special_functions
from copulanet.networks.posterior.features import posterior_features
from copulanet.simulation import kernels
from copulanet.simulation.heatmaps import Heatmap
from copulanet.simulation.observations import observe
from copulanet.simulation.pictures import channels, draw_pictures, heatmaps_of_points
from copulanet.simulation.ranks import rank, rank_end_to_end, tie_sizes
from copulanet.simulation.recorded import BroadScenario, RecordedScenario
from copulanet.simulation.scenarios import OrientedScenario, Scenario
from copulanet.simulation.statistics import summary_statistics
from copulanet.training.parity import compare

SIZES = [(10, 11, 33), (128, 129, 257), (2048, 2049, 3500), (100_000,)]
KINDS = ["plain", "ties", "censored", "weights", "everything"]


def samples(sizes, kind):
    """Values, flags and weights with room for the longest sample. The spare rows are nonsense."""
    rng = np.random.default_rng(len(kind))
    shape = len(sizes), 2, max(sizes)
    values = rng.normal(size=shape) + rng.normal(size=(len(sizes), 1, max(sizes)))
    values = values.round(1 + (max(sizes) > 3000)) if kind in ("ties", "everything") else values
    flags = ((rng.random(shape) < 0.3) * [[1], [-1]]).astype(np.int8)
    weights = rng.random(shape[::2]) + 0.05
    return (
        values,
        flags if kind in ("censored", "everything") else None,
        weights if kind in ("weights", "everything") else None,
    )


def observed(xp, sizes, kind, ties="interval"):
    """The batch on the device, and each of its samples by itself on NumPy."""
    parts = samples(sizes, kind)
    values, flags, weights = (None if part is None else xp.asarray(part) for part in parts)
    lengths = xp.asarray(sizes)
    alone = []
    for at, n in enumerate(sizes):
        one, *extras = (None if part is None else part[at : at + 1, ..., :n] for part in parts)
        alone.append(observe(rank(one), *extras, ties))
    return observe(rank(values, lengths), flags, weights, ties, lengths), alone


def assert_close(found, expected, tolerance):
    np.testing.assert_allclose(to_host(found), expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("kind", ["plain", "ties"])
def test_ranks_are_scipy_s(xp, sizes, kind):
    values = samples(sizes, kind)[0]
    values[0, 0, :4] = 0.0, -0.0, -np.inf, 1e300
    ranks = rank(xp.asarray(values), lengths := xp.asarray(sizes))
    rows = xp.asarray(np.hstack([sample[:, :n] for sample, n in zip(values, sizes, strict=True)]))
    end_to_end = rank_end_to_end(rows, xp.asarray(np.cumsum(sizes) - sizes), lengths, max(sizes))
    ties = to_host(tie_sizes(ranks, lengths))
    for at, n in enumerate(sizes):
        low, high = (stats.rankdata(values[at, :, :n], end, axis=1) for end in ("min", "max"))
        for found in (ranks, end_to_end):
            np.testing.assert_array_equal(to_host(found)[at, :, :n], low + high)
        np.testing.assert_array_equal(ties[at, :, :n], high - low + 1)


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("kind", KINDS)
def test_intervals_pictures_statistics_and_densities_are_their_twins(xp, sizes, kind):
    data, alone = observed(xp, sizes, kind)
    drawn = draw_pictures(data, 24, 2600)
    mirrored = channels(drawn.density, xp.asarray([3, 1, 2][: len(sizes)]))
    statistics = summary_statistics(data.ranks, 3.0, data.lengths)
    heatmap = Heatmap(grid=20, pixels=63)
    density = heatmap.density(data.ranks, data.lengths)
    for at, one in enumerate(alone):
        for end in ("lower", "upper"):
            assert_close(
                getattr(data, end)[at, :, : one.n] / data.top, getattr(one, end)[0] / one.top, 1e-10
            )
        assert_close(data.size[at], one.size[0], 1e-10)
        twin = draw_pictures(one, 24, 2600)
        for found, expected in zip(drawn, twin, strict=True):
            assert_close(found[at], expected[0], 2e-4)
        assert_close(mirrored[at], channels(twin.density, np.array([[3, 1, 2][at]]))[0], 2e-4)
        assert_close(statistics[at], summary_statistics(one.ranks)[0], 1e-9)
        assert_close(density[at], heatmap.density(one.ranks)[0], 1e-4)
    assert np.mean(to_host(heatmap.colour(density)) != heatmap.colour(to_host(density))) < 1e-3


@pytest.mark.parametrize("kind", KINDS)
def test_ties_as_points_are_their_twins(xp, kind):
    data, alone = observed(xp, (20, 150), kind, "midrank")
    for at, one in enumerate(alone):
        assert_close(data.centres[at, :, : one.n], one.centres[0], 1e-10)


@pytest.mark.parametrize(
    ("sizes", "kind"),
    [
        ((10, 100, 101, 226, 300), "plain"),
        ((30, 250), "weights"),
        ((20, 45), "ties"),
        ((25, 40), "everything"),
        ((2900, 3000), "plain"),
        ((100_000,), "plain"),
    ],
)
def test_the_likelihood_and_the_default_selector_s_features_are_their_twins(xp, sizes, kind):
    data, alone = observed(xp, sizes, kind)
    features, profile = posterior_features(data, MODELS)
    for at, one in enumerate(alone):
        twin_features, twin = posterior_features(one, MODELS)
        for name in ("loglik", "integrated", "position"):
            assert_close(getattr(profile, name)[at], getattr(twin, name)[0], 1e-6)
        assert_close(features.views[at], twin_features.views[0], 1e-4)


@pytest.mark.parametrize("families", [None, "all"])
def test_very_strong_dependence_gets_the_exact_likelihood_from_a_kernel(xp, families):
    models = candidates(families)
    scenario = Scenario(n=(40, 110), tau=(0.95, 0.98), run_length=1)
    profile = profile_likelihood(scenario.draw(0, "test", xp.arange(4)).observed(), models)
    for at, n in enumerate(scenario.sizes(0, "test", np.arange(4)).tolist()):
        twin = profile_likelihood(scenario.draw(0, "test", np.array([at]), n).observed(), models)
        assert_close(profile.integrated[at], twin.integrated[0], 1e-6)


def test_the_heatmap_of_points_is_its_twin(xp):
    rng = np.random.default_rng(0)
    places = rng.uniform(-7.5, 7.5, (3, 2, 200)).astype(np.float32)
    given = places, rng.random((3, 200), np.float32), np.array([10, 65, 200])
    assert_close(
        heatmaps_of_points(*map(xp.asarray, given), 16), heatmaps_of_points(*given, 16), 1e-4
    )


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario((20, 60), levels=7, prior=[1, 2, 3, 4, 5, 6], run_length=1),
        Scenario((20, 60), families=[family.name for family in ALL_FAMILIES], run_length=1),
        OrientedScenario((20, 60), (0.05, 0.3), run_length=1),
        BroadScenario((20, 300), tied=0.6, run_length=1),
        RecordedScenario((20, 300), tied=0.7, run_length=1),
    ],
    ids=["rounded", "all families", "oriented", "broad", "recorded"],
)
def test_the_device_designs_and_draws_the_samples_that_numpy_does(xp, scenario):
    ours, theirs = (scenario.draw(5, "test", lib.arange(10**9, 10**9 + 150)) for lib in (xp, np))
    longest = theirs.ranks.shape[-1]
    is_row = np.arange(longest) < theirs.sizes[:, None]
    for name in ("sizes", "model", "tau", "parameters"):
        assert_close(getattr(ours, name), getattr(theirs, name), 1e-9)
    for name in ("ranks", "censored", "weights"):
        if (expected := getattr(theirs, name)) is not None:
            found = to_host(getattr(ours, name))[..., :longest]
            assert_close(*(np.moveaxis(each, -1, 1)[is_row] for each in (found, expected)), 1e-12)


@pytest.mark.parametrize("family", ALL_FAMILIES, ids=lambda family: family.name)
def test_a_family_s_draws_on_the_device_fit_its_distribution(xp, family):
    """A chi-squared test on 6 x 6 cells. Rounding to those gives uniform margins, and not ranks."""
    names = [each.name for each in ALL_FAMILIES]
    scenario = Scenario(20_000, 0.5, names, rotate=False, levels=6)
    designed = scenario.draw(0, "fit", np.arange(200), 10).model
    (model,) = candidates([family.name], rotations=False)[:1]
    sample = np.argmax(designed == scenario.labels.index(model.label))
    batch = scenario.draw(0, "fit", xp.asarray([sample]), 20_000)
    parameters = to_host(batch.parameters)[0, : len(family.parameter_names)]
    cells = [np.unique(column, return_inverse=True)[1] for column in to_host(batch.ranks)[0]]
    edges = np.linspace(0, 1, 7)
    mass = model.cdf(*np.meshgrid(edges, edges, indexing="ij"), *parameters)
    expected = 20_000 * np.diff(np.diff(mass, axis=0), axis=1).ravel()
    counts = np.bincount(6 * cells[0] + cells[1], minlength=36)
    assert stats.chisquare(counts, expected * 20_000 / expected.sum()).pvalue > 1e-3


def test_a_traced_formula_has_numpy_s_types_and_scipy_s_values(xp):
    def formula(x, whole):
        functions = special_functions(namespace(x))
        (chosen,) = cases(whole % 2, [lambda v: (functions.digamma(v),), lambda v: (2.0**-v,)], x)
        table = namespace(x).interp(x, np.array([0.5, 1.0, 3.0]), np.array([1.0, 5.0, 2.0]))
        return chosen, table, whole // 3 + (x > 1), x.astype(np.float32) * 0.5, whole / 4

    given = np.geomspace(0.01, 50, 40), np.arange(40, dtype=np.int32)
    for found, expected in zip(
        fused(formula, xp)(*map(xp.asarray, given)), formula(*given), strict=True
    ):
        assert found.dtype == expected.dtype
        assert_close(found, expected, 1e-12)
    assert_close(formula(*given)[0][::2], special.digamma(given[0][::2]), 0)


@pytest.mark.emulated
def test_no_kernel_depends_on_the_order_of_its_threads(emulated_cupy, request):
    from tests.emulator import runtime

    runtime.backwards.value = 1
    request.addfinalizer(lambda: setattr(runtime.backwards, "value", 0))
    assert [
        name for name, v in compare(emulated_cupy).items() if not v.difference <= v.tolerance
    ] == []
    test_intervals_pictures_statistics_and_densities_are_their_twins(
        emulated_cupy, SIZES[2], "everything"
    )


@pytest.mark.emulated
@pytest.mark.parametrize("architecture", ["sm_75", "sm_90"])
def test_every_kernel_compiles_without_spills(emulated_cupy, architecture):
    from cupy_backends.cuda.libs import nvrtc

    from tests.emulator import runtime

    compare(emulated_cupy)
    ours = [
        each
        for each in runtime.sources.values()
        if re.search("define THREADS|TRACED_HELPERS", each[0])
    ]
    names = set(re.findall(r"KERNEL void (\w+)", " ".join(source for source, _ in ours)))
    assert {path.stem for path in kernels._FOLDER.glob("*.cu")} - names == {"rows"}
    for source, options in (
        each
        for each in ours
        if "define THREADS" in each[0] or "size_of_id" in each[0] or "_truth" in each[0]
    ):
        program = nvrtc.createProgram(source, "kernel.cu", (), ())
        flags = [
            f"-arch={architecture}",
            "--ptxas-options=-v",
            "--device-as-default-execution-space",
        ]
        nvrtc.compileProgram(program, [*options, *flags])
        spills = re.findall(r"(\d+) bytes spill", report := nvrtc.getProgramLog(program))
        assert spills and set(spills) == {"0"}, report
