import numpy as np
import pytest
from scipy import stats

from copulanet import InputError
from copulanet.copulas.registry import MODELS, log_prior
from copulanet.core.seeds import uniforms
from copulanet.simulation.concordance import kendall_tau
from copulanet.simulation.ranks import distinct_counts, padded_pieces
from copulanet.simulation.recorded import BroadScenario
from copulanet.simulation.scenarios import OrientedScenario, Scenario
from copulanet.simulation.statistics import PAPER_MODELS, skewness


def by_id(scenario, ids, seed=0, stream="train"):
    batches = scenario.simulate(seed, stream, np.asarray(ids))
    return {i: ranks.tolist() for b in batches for i, ranks in zip(b.ids, b.ranks, strict=True)}


@pytest.mark.parametrize("kind", [Scenario, OrientedScenario, BroadScenario])
def test_a_sample_depends_on_its_seed_stream_and_id_alone(kind):
    scenario = kind(n=(20, 60), run_length=4)
    whole = by_id(scenario, range(90))
    assert by_id(scenario, range(1, 90, 2)) | by_id(scenario, range(88, -1, -2)) == whole
    assert by_id(scenario, [17]) == {17: whole[17]}
    assert (
        by_id(scenario, [17], seed=1)[17] != whole[17] != by_id(scenario, [17], stream="test")[17]
    )


def test_the_test_design_has_the_paper_s_prior():
    batches = Scenario(n=(25, 100)).simulate(0, "test", np.arange(7600))
    model, tau = (np.concatenate([getattr(b, name) for b in batches]) for name in ("model", "tau"))
    assert stats.chisquare(np.bincount(model), 7600 * np.exp(log_prior(MODELS))).pvalue > 0.001
    assert stats.kstest(tau, stats.uniform(0.1, 0.8).cdf).pvalue > 0.001
    assert [batch.ranks.shape[-1] for batch in batches] == list(range(25, 101))
    signed = np.where([MODELS[index].negative for index in model], -tau, tau)
    error = np.concatenate([kendall_tau(batch.ranks) for batch in batches]) - signed
    assert abs((error * np.sign(signed)).mean()) < 0.004 and error.std() < 0.1


def test_the_training_design_keeps_only_oriented_samples():
    (batch,) = OrientedScenario(n=25, tau=0.1).simulate(0, "train", np.arange(2000))
    assert (kendall_tau(batch.ranks) >= 0).all() and (skewness(batch.ranks) >= 0).all()
    counts = [(batch.model == MODELS.index(model)).sum() for model in PAPER_MODELS]
    assert sum(counts) == 2000
    assert min(counts[:3]) > max(counts[3:])  # only skewed families are rejected for their skewness


def test_the_broad_design_covers_sizes_taus_and_ties():
    batches = BroadScenario(run_length=2).simulate(0, "train", np.arange(1200))
    sizes, tau = [b.ranks.shape[-1] for b in batches], np.concatenate([b.tau for b in batches])
    tied = np.concatenate([(distinct_counts(b.ranks) < b.ranks.shape[-1]).any(1) for b in batches])
    assert min(sizes) == 10 and 1000 < max(sizes) <= 2000
    assert tau.min() < 0.02 and 0.93 < tau.max() <= 0.95
    assert 0.08 < tied.mean() < 0.2


def test_uniforms_are_uniform_and_uncorrelated():
    numbers = uniforms(0, "any", np.arange(300), 300)
    assert stats.kstest(numbers.ravel(), "uniform").pvalue > 0.001
    for table in (numbers, numbers.T):
        assert abs(np.corrcoef(table[1:].ravel(), table[:-1].ravel())[0, 1]) < 0.012


@pytest.mark.parametrize(
    "bad", [{"tau": 1.2}, {"tau": (0.5, 0.1)}, {"n": 5}, {"n": 50.5}, {"n": "x"}]
)
def test_a_bad_scenario_names_its_key(bad):
    with pytest.raises(InputError, match=f"scenario.{next(iter(bad))} is"):
        Scenario(**bad)


def test_little_of_a_cpu_s_batches_is_padding():
    sizes = np.sort(BroadScenario(run_length=1).sizes(0, "train", np.arange(16_384)))
    pieces = [sizes[some] for some in padded_pieces(sizes)]
    assert np.array_equal(np.concatenate(pieces), sizes)
    assert sum(piece.max() * len(piece) for piece in pieces) <= 1.25 * sizes.sum()
