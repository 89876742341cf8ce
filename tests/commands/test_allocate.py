import json

import numpy as np
import pandas as pd
import pytest

from tests.support.browser import HOSTILE, tab  # noqa: F401
from tests.support.simulate import garch_prices


@pytest.fixture
def prices():
    """A calm asset and a wild one that earns more, each with its own holidays."""
    days = pd.bdate_range("2001-01-01", periods=1200, name="date")
    wild = garch_prices(1200, 2, scale=2) * np.exp(0.003 * np.arange(1200))
    table = pd.DataFrame({"calm": garch_prices(1200, 1), HOSTILE: wild}, index=days)
    table.iloc[10::50, 0] = table.iloc[20::70, 1] = np.nan
    return table


@pytest.fixture
def allocate(cli, tmp_path, prices):
    def run(*flags, table=prices):
        rows = table.rename_axis(columns="symbol").stack().dropna().rename("close")
        rows.to_csv(tmp_path / "prices.csv")
        return cli("allocate", tmp_path / "prices.csv", *flags)

    return run


def test_returns_run_between_the_days_on_which_every_market_traded(allocate, prices):
    found = json.loads(allocate("--json").out)
    returns = prices.dropna().pct_change().iloc[2:]
    assert found["observations"] == len(returns)
    weights = pd.Series(found["portfolio"]["weights"])
    assert found["portfolio"]["mean"] == pytest.approx((returns @ weights).mean())
    assert weights["calm"] > 0.6
    assert found["portfolio"]["es"] < min(each["es"] for each in found["assets"].values())


def test_the_most_return_within_a_limit_is_the_least_risk_for_that_return(allocate):
    bold = json.loads(allocate("--measure", "var", "--limit", 0.035, "--json").out)["portfolio"]
    assert 0.0349 < bold["var"] <= 0.035
    same = json.loads(allocate("--measure", "var", "--min-return", bold["mean"], "--json").out)
    assert same["portfolio"]["weights"] == pytest.approx(bold["weights"], abs=0.01)


def test_the_table_and_the_report_show_symbols_as_text(allocate, tmp_path, tab):  # noqa: F811
    run = allocate("--report", tmp_path / "weights.html")
    assert "Safety first" in run.out
    tab.open_report(tmp_path / "weights.html")
    assert tab.problems == []
    assert HOSTILE in tab.texts("td")
    assert HOSTILE in tab.texts(".legendtext")
    assert tab.texts("img") == []


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda table: table, ["--min-return", 0.08], "per bar, not per year"),
        (lambda table: table, ["--limit", 0.001], "the least risk is"),
        (lambda table: table, ["--limit", 0.1, "--min-return", 0], "give one of them"),
        (lambda table: table[["calm"]], [], "2 to 100 symbols"),
        (lambda table: table.iloc[:100], [], "too little data"),
        (lambda table: table.assign(cash=1.0), [], "returns of cash are constant"),
    ],
)
def test_what_cannot_be_done_gets_one_clear_message(allocate, prices, change, flags, message):
    run = allocate(*flags, table=change(prices))
    assert (run.code, run.out) == (2, "")
    assert message in run.err
