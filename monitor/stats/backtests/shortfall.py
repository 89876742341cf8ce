"""When VaR is breached, is the loss as large as ES said?"""

from scipy.special import gammaincc

# The variance of a generalised Pareto variable with mean 1 and shape 0.1, a usual market tail.
_OVERSHOOT_VARIANCE = 1.25


def overshoot(loss: float, var: float, es: float) -> float:
    """(loss − VaR)/(ES − VaR), whose mean over the breaches of a right model is 1."""
    # An empirical tail can run out of data and put ES at VaR.
    return float((loss - var) / max(es - var, 1e-3 * abs(es), 1e-100))


def overshoot_p(total: float, breaches: int) -> float:
    """The chance that so many overshoots of a right model sum to `total` or more.

    A live window holds too few breaches to estimate their spread, as a bootstrap must, so the sum
    is compared with the gamma distribution of mean k and variance 1.25k.
    """
    if not breaches:
        return 1.0
    return float(gammaincc(breaches / _OVERSHOOT_VARIANCE, total / _OVERSHOOT_VARIANCE))
