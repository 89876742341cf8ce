"""The bounds that spare most bars the search for a run hide none."""

from array import array

import numpy as np
import pytest

from tailwatch.monitor.stats.loss_run import LONGEST_RUN, RunWatch, extreme_run


@pytest.mark.parametrize("multiple", [1.0, 2.25])
def test_a_watch_finds_the_runs_that_a_search_after_every_bar_does(multiple):
    random, recent, bars = np.random.default_rng(0), array("d"), 4000
    scales = random.choice([0.5, 1.0, 6.0], bars, p=[0.2, 0.7, 0.1])
    gains = scales * (random.standard_t(3, bars) + np.repeat(random.normal(size=bars // 20), 20))
    watch, found = RunWatch(recent), []
    for bar in np.column_stack([gains, scales, random.uniform(2.5, 5, (bars, 2))]).tolist():
        watch.note(*bar)
        if random.random() < 0.9:
            found.append(watch.find(LONGEST_RUN, multiple))
            assert found[-1] == extreme_run(recent, LONGEST_RUN, multiple)
    assert 10 < sum(map(bool, found)) < bars / 2
