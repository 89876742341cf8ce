import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tailwatch.monitor.stats.portfolio.residuals import JointResiduals
from tailwatch.monitor.stats.portfolio.scenarios import Scenarios
from tailwatch.monitor.stats.portfolio.tails import risk_of_worst, tail_length, tail_risk
from tailwatch.monitor.stats.portfolio.valuation import Market

MEMBERS, BARS = 8, 120
seeds, gaps = st.integers(0, 10_000), st.sampled_from([0, 0.02, 0.5, 0.95])


def drawn(seed, missing):
    """From calm to wild, some with a drift that outweighs their volatility, some held still."""
    random = np.random.default_rng(seed)
    residuals = random.standard_t(2, (MEMBERS, BARS)) + random.choice([0, 0, 3, -3], (MEMBERS, 1))
    residuals[random.random(residuals.shape) < missing] = np.nan
    market = Market(
        prices=random.uniform(1, 500, MEMBERS),
        means=random.choice([0, 1e-4, 0.02, -0.02], MEMBERS),
        volatilities=random.choice([0, 1e-6, 0.01, 0.069, 0.08, 9], MEMBERS),
        absolute=random.random(MEMBERS) < 0.2,
        risk=np.zeros((MEMBERS, 2, 2, 1)),
    )
    return residuals, market, random.choice([-70.0, 0.0, 3.0], MEMBERS)


def plain_moves(residuals, market):
    return np.nan_to_num(market.moves(market.returns(residuals.clip(-5, 5))))


@given(seeds, gaps)
def test_the_compiled_moves_equal_numpys(seed, missing):
    residuals, market, exposures = drawn(seed, missing)
    expected = plain_moves(residuals, market) * (exposures != 0)[:, None]
    found = Scenarios(residuals).moves(market, exposures != 0)
    np.testing.assert_allclose(found, expected, rtol=1e-14)


@given(seeds, gaps, st.sampled_from([11, 60, BARS]))
def test_one_sort_of_the_residuals_gives_the_worst_losses_in_any_market(seed, missing, count):
    residuals, market, exposures = drawn(seed, missing)
    scenarios = Scenarios(residuals)
    found = scenarios.worst_losses(
        market, exposures, scenarios.moves(market, exposures != 0), count
    )
    expected = np.sort(-exposures[:, None] * plain_moves(residuals, market))[:, -count:]
    np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize("levels", [[0.95, 0.99], [0.6, 0.9, 0.999]])
@pytest.mark.parametrize("size", [20, 105, 1000])
def test_the_risk_of_a_sample_rests_only_on_its_worst_losses(levels, size):
    losses, levels = np.random.default_rng(size).standard_t(4, (3, size)), np.array(levels)
    worst = np.sort(losses)[:, -tail_length(size, levels) :]
    assert risk_of_worst(worst, size, levels) == pytest.approx(tail_risk(losses, levels))


@given(seeds)
def test_what_was_asked_before_changes_no_answer(seed):
    residuals, market, _ = drawn(seed, 0.02)
    random, kept = np.random.default_rng(seed), JointResiduals(residuals)
    for _ in range(4):
        held, sizes = random.random(MEMBERS) < 0.8, random.lognormal(0, 3, MEMBERS)
        old, new = (
            each.scenarios(each.common(held).in_step(sizes)).moves(market, held)
            for each in (kept, JointResiduals(residuals))
        )
        np.testing.assert_array_equal(old, new)
