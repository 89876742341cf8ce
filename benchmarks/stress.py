"""The error of stressed VaR and ES on copulas whose truth is known, beside plain resampling."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats

from monitor.stats.arrays import Floats
from monitor.stats.dependence.conditional import fit_conditional
from tailwatch.printing import print_table
from tests.support.copulas import gaussian, gumbel, student

SAMPLES = 200
DRAWS = 4000
# Each pair, and the distribution that its margins come with.
COPULAS = {
    "Gaussian 0.7": (lambda bars, seed: gaussian(bars, 0.7, seed), stats.norm),
    "independent": (lambda bars, seed: gaussian(bars, 0, seed), stats.norm),
    "Gaussian -0.5": (lambda bars, seed: gaussian(bars, -0.5, seed), stats.norm),
    "t(4) 0.5": (lambda bars, seed: student(bars, 0.5, 4, seed), stats.t(4)),
    "Gumbel 0.5": (lambda bars, seed: gumbel(bars, 0.5, seed), stats.gumbel_r),
}
MARGINS = {"t(6)": stats.t(6, scale=(4 / 6) ** 0.5), "normal": stats.norm}
SCORES = np.linspace(-7, 7, 1401)


def plain_draws(losses: Floats, seed: int) -> Floats:
    """The paper's method: residuals as they are, and no fitted tail of gains."""
    model = fit_conditional(losses, 0)
    x = model.scale.quantile(0.01 * (np.arange(DRAWS) + 0.5) / DRAWS)
    residuals = np.random.default_rng(seed).permutation(np.resize(model.residuals[:, 1], DRAWS))
    chances = model.scale.survival(model.regressions[1].predict(x, residuals))
    return replace(model.margins[1], gains=None).quantile(chances)


def smoothed_draws(shrink: bool) -> Callable[[Floats, int], Floats]:
    def draw(losses: Floats, seed: int) -> Floats:
        return fit_conditional(losses, 0, shrink=shrink).simulate(seed, draws=DRAWS)[:, 1]

    return draw


METHODS = {"plain": plain_draws, "raw": smoothed_draws(False), "filtered": smoothed_draws(True)}


def risk(losses: Floats) -> Floats:
    """99% VaR and ES, long and then short."""
    tails = [np.sort(side)[-(losses.size // 100) :] for side in (losses, -losses)]
    return np.array([figure for tail in tails for figure in (tail[0], tail.mean())])


def errors(copula: str, margin: str, bars: int) -> tuple[Floats, dict[str, Floats]]:
    """The true risk, from 4 million bars, and each method's errors by sample."""
    pairs, own = COPULAS[copula]
    knots = own.ppf(stats.norm.cdf(SCORES)), MARGINS[margin].ppf(stats.norm.cdf(SCORES))
    huge = pairs(4_000_000, SAMPLES)
    truth = risk(np.interp(huge[huge[:, 0] > own.ppf(0.99), 1], *knots))
    samples = [np.interp(pairs(bars, seed), *knots) for seed in range(SAMPLES)]
    return truth, {
        name: np.array([risk(draw(each, seed)) - truth for seed, each in enumerate(samples)])
        for name, draw in METHODS.items()
    }


def main() -> None:
    for margin, bars in (("t(6)", 500), ("normal", 500), ("t(6)", 5000)):
        rows = []
        for copula in COPULAS:
            truth, found = errors(copula, margin, bars)
            rows.append([copula, "truth", *(f"{each:.2f}" for each in truth)])
            for name, error in found.items():
                sizes, biases = np.sqrt(np.mean(error**2, axis=0)), np.median(error, axis=0)
                cells = [
                    f"{size:.2f} {bias:+.1f}" for size, bias in zip(sizes, biases, strict=True)
                ]
                rows.append(["", name, *cells])
        title = f"{bars:,} bars, {margin} margins: RMS and median error, in standard deviations"
        print_table(["", "", "Long VaR", "Long ES", "Short VaR", "Short ES"], rows, title, 2)


if __name__ == "__main__":
    main()
