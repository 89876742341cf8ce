import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tailwatch.monitor.pricing.linear import LinearPricer
from tailwatch.monitor.stats.portfolio.coupling import coupling
from tailwatch.monitor.stats.portfolio.overlap import cautious_correlations
from tailwatch.monitor.stats.portfolio.residuals import JointResiduals
from tailwatch.monitor.stats.portfolio.risk import portfolio_risk
from tailwatch.monitor.stats.portfolio.valuation import Holdings, Market, Rates
from tests.support.portfolios import shocks

LEVELS = np.array([0.95, 0.99])
VAR = stats.norm.ppf(LEVELS)
NORMAL = np.array([VAR, stats.norm.pdf(VAR) / (1 - LEVELS)])


def measure(units, residuals, factors=(1, 1)):
    """Members with absolute returns and unit volatility, so that P&L is linear."""
    count = len(units)
    ones, places = np.ones(count), np.arange(count)
    own = np.broadcast_to(NORMAL[:, None], (count, 2, 2, 2))
    market = Market(ones, 0 * ones, ones, ones > 0, own)
    pricers = [(places, LinearPricer(ones, places[:, None], ones[:, None]))]
    holdings = Holdings(
        np.array(units, dtype=float), pricers, 0 * places, Rates.of([()], ones), ones, ones
    )
    history = JointResiduals(residuals)
    return portfolio_risk(holdings, market, history, LEVELS, 1, np.array(factors), ones < 0)


@pytest.mark.parametrize("units", [(1, 1, 1), (3, -1, -1), (1, 2, 5)])
def test_a_normal_book_has_its_textbook_risk_and_euler_shares(units):
    covariances = (0.5 + 0.5 * np.eye(3)) @ units
    variance = covariances @ units
    risk = measure(units, shocks(40_000, 3, 0.5))
    assert risk.total == pytest.approx(np.sqrt(variance) * NORMAL, rel=0.025)
    assert risk.shares / risk.total[1, 1] == pytest.approx(units * covariances / variance, abs=0.03)


def test_members_that_crash_together_diversify_less_than_their_correlation_says():
    normal = shocks(20_000, 5)
    jointly = normal / np.sqrt(np.random.default_rng(2).chisquare(4, 20_000) / 2)
    apart = np.random.default_rng(3).permuted(jointly, axis=1)
    assert measure([1] * 5, jointly).total[1, 1] > 1.15 * measure([1] * 5, apart).total[1, 1]


def test_one_unadjusted_split_does_not_rule_a_hedged_book():
    residuals, units = shocks(1000, 10, 0.5), [1, -1] * 5
    clean = measure(units, residuals).total
    residuals[0, 500] = -60
    assert measure(units, residuals).total == pytest.approx(clean, rel=0.05)


@pytest.mark.parametrize("units", [(1, -1), (1, 1)])
def test_a_change_of_correlation_shows_within_weeks(units):
    """After 60 bars of 1,000, the window alone would have gone under a tenth of the way."""
    ways = []
    for seed in range(20):
        residuals = np.hstack([shocks(940, 2, 0.9, seed), shocks(60, 2, 0.3, 100 + seed)])
        before, after = (VAR[0] * np.sqrt(2 + 2 * units[1] * each) for each in (0.9, 0.3))
        ways.append((measure(units, residuals).total[0, 0] - before) / (after - before))
    assert 0.3 < np.median(ways) < 1


def test_coupling_scales_equal_those_from_pandas_averages():
    def before_each(values, decay):
        return pd.Series([0, *values]).ewm(alpha=1 - decay, adjust=False).mean().to_numpy()

    def recent(squares):
        return 1 + 0.17 * before_each(squares - 1, 0.82) + 0.45 * before_each(squares - 1, 0.993)

    legs = shocks(200, 3, 0.4)
    book, apart = legs.sum(axis=0), (legs**2).sum(axis=0)
    variance = np.mean(book**2)
    kept = variance / np.sqrt(np.mean(legs**2, axis=1)).sum() ** 2
    squares, apart = book**2 / variance, apart / apart.mean()
    own, theirs = recent(squares), recent(apart)
    trend = before_each((book - book.mean()) / variance**0.5, 0.87) * (1.87 / 0.13) ** 0.5
    trend = trend.clip(-3, 3)
    missed = (squares / own[:-1]).clip(0, 9) - (apart / theirs[:-1]).clip(0, 9)
    design, prior = np.append(trend[:-1], 1000**0.5), 1000**0.5 * kept * (1 - kept)
    (lean,) = np.linalg.lstsq(design[:, None], np.append(missed, prior), rcond=None)[0]
    roots = np.sqrt(own / (1 + (0.6 + 0.4 * kept) * (theirs - 1))) * (1 + lean * trend / 2)
    assert coupling(book, legs, np.ones(3)).scales == pytest.approx(roots[-1] / roots[:-1])


@pytest.mark.parametrize("side", [1, -1])
def test_a_falling_market_raises_a_books_risk_more_than_a_rising_one(side):
    past, week = shocks(1000, 10, 0.4), np.ones((10, 5))
    fall, rise = (measure([side] * 10, np.hstack([past, move * week])) for move in (-1, 1))
    assert fall.total[0, 1] > 1.2 * rise.total[0, 1]


def test_members_that_move_as_one_have_the_sum_of_their_risks():
    assert measure([1, 2], shocks(500, 1)[[0, 0]]).total == pytest.approx(3 * NORMAL)


def test_calibration_moves_only_what_is_diversified():
    residuals, factors = shocks(500, 2)[[0, 0, 1]], (2, 2)
    assert measure([0, 0, 3], residuals, factors).total == pytest.approx(3 * NORMAL)
    assert not measure([1, -1, 0], residuals, factors).total.any()
    plain, raised = (measure([1, 0, 1], residuals, each).total for each in ((1, 1), factors))
    assert (1.1 * plain < raised).all()
    assert (raised < 2 * NORMAL).all()


def test_a_member_with_no_history_adds_its_own_risk_in_full():
    residuals = shocks(500, 3)
    without = measure([1, 1, 0], residuals).total
    residuals[2] = np.nan
    risk = measure([1, 1, 2], residuals)
    assert risk.total == pytest.approx(without + 2 * NORMAL)
    assert risk.alone.tolist() == [False, False, True]
    assert risk.shares[2] == pytest.approx(2 * NORMAL[1, 1])


def test_a_newcomer_earns_some_diversification_but_not_all():
    residuals = shocks(1000, 2)
    seasoned = measure([1, 1], residuals).total[0, 1]
    residuals[1, :-50] = np.nan
    assert seasoned < measure([1, 1], residuals).total[0, 1] < 0.9 * 2 * VAR[1]


def test_the_cautious_correlation_is_fishers_upper_bound():
    rows = shocks(60, 2, 0.3)
    rows -= rows.mean(axis=1, keepdims=True)
    bound = stats.pearsonr(*rows, alternative="less").confidence_interval(0.95).high
    assert cautious_correlations(rows)[0, 1] == pytest.approx(bound, abs=1e-4)


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 300)), min_size=1, max_size=6),
    st.floats(0, 0.9),
    st.integers(0, 99),
)
def test_with_any_gaps_risk_is_ordered_and_the_shares_sum_to_es(members, gaps, seed):
    residuals = shocks(300, len(members), 0.4, seed)
    residuals[np.random.default_rng(seed).random(residuals.shape) < gaps] = np.nan
    for row, (_, listed) in zip(residuals, members, strict=True):
        row[:listed] = np.nan
    units = [units for units, _ in members]
    risk = measure(units, residuals)
    assert (risk.total[0, 0] > 0) == any(units)
    assert (np.diff(risk.total, axis=0) >= 0).all()
    assert (np.diff(risk.total, axis=1) >= 0).all()
    assert risk.shares.sum() == pytest.approx(risk.total[1, 1])
