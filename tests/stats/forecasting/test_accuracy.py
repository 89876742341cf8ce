import numpy as np
import pytest
from arch.data import sp500

from benchmarks.accuracy import CHOSEN_ON, CONFIRMED_ON, patton_fz0, score
from benchmarks.daily import PAPERS_METHOD, closes, forecast_record
from benchmarks.papers import FERNANDEZ, MODELS, fernandez_rates
from benchmarks.refit import peer_var


def test_the_papers_method_gives_the_var_of_arch_plus_scipy():
    prices = sp500.load()["Adj Close"][:3000]
    returns, record = np.diff(np.log(prices)), forecast_record(prices, levels=0.99, **PAPERS_METHOD)
    starts = range(0, len(record.times), 125)
    theirs = [peer_var(returns[start : start + 1000]) for start in starts]
    differences = np.abs(record.var[starts] / 100 / theirs - 1)
    assert np.median(differences) < 0.002 and differences.max() < 0.02


@pytest.mark.parametrize("model", MODELS)
def test_the_sp500_breach_rates_are_those_of_fernandez(data, model):
    paper = FERNANDEZ["sp500"][1 + MODELS.index(model)]
    assert fernandez_rates(data, "sp500", model) == pytest.approx(paper, abs=0.2)


def test_the_default_beats_the_papers_on_twelve_daily_series(data):
    result = score(forecast_record(closes(data, name)) for name in CHOSEN_ON + CONFIRMED_ON)
    assert result.cases == 96
    assert result.kupiec <= 1 and result.coverage <= 5 and result.fz0 <= 1.155


def test_the_default_beats_published_losses_on_the_sp500(data):
    at_95, at_975 = patton_fz0(data)
    assert at_95 <= 0.83 and at_975 <= 0.99
