"""The first table of a study of returns: moments, the usual tests, and a GARCH fit."""

import warnings
from dataclasses import dataclass

import numpy as np
from arch import arch_model
from numpy.typing import ArrayLike
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tools.sm_exceptions import SingularMatrixWarning
from statsmodels.tsa.stattools import adfuller

from monitor.errors import TailwatchError
from monitor.stats.extremes.samples import checked

LAGS = 10
_GARCH_NAMES = {"mu": "mean", "Const": "mean", "y[1]": "ar", "alpha[1]": "alpha", "beta[1]": "beta"}


@dataclass(frozen=True)
class Statistic:
    """A test's statistic and its p-value."""

    value: float
    p: float


@dataclass(frozen=True)
class Description:
    """Kurtosis is 3 for a normal. The tests of dependence look back 10 bars."""

    mean: float
    deviation: float
    skewness: float
    kurtosis: float
    minimum: float
    maximum: float
    jarque_bera: Statistic
    ljung_box: Statistic
    ljung_box_squares: Statistic
    arch_lm: Statistic
    adf: Statistic


@dataclass(frozen=True)
class Coefficient:
    """An estimate and its Bollerslev-Wooldridge standard error."""

    value: float
    se: float


@dataclass(frozen=True)
class GarchSummary:
    """Coefficients by name (mean, ar, omega, alpha, beta), and α + β."""

    coefficients: dict[str, Coefficient]
    persistence: float
    loglik: float


def describe(returns: ArrayLike) -> Description:
    """Moments, and tests of normality, autocorrelation, volatility clustering and a unit root."""
    sample = checked(returns, "returns", fewest=5 * LAGS)
    scores = (sample - sample.mean()) / sample.std()
    normality, normality_p, skewness, kurtosis = map(float, jarque_bera(scores))
    with warnings.catch_warnings():
        # Which statsmodels returns, a tuple or an object that indexes as one, is about to change.
        warnings.simplefilter("ignore", FutureWarning)
        warnings.simplefilter("error", SingularMatrixWarning)
        try:
            arch_lm, adf = het_arch(scores, nlags=LAGS), adfuller(scores, maxlag=LAGS)
        except SingularMatrixWarning:
            raise TailwatchError(
                "the values follow an exact pattern, so no test applies: check the column"
            ) from None
    levels, squares = (acorr_ljungbox(each, lags=[LAGS]).iloc[0] for each in (scores, scores**2))
    return Description(
        mean=float(sample.mean()),
        deviation=float(sample.std(ddof=1)),
        skewness=skewness,
        kurtosis=kurtosis,
        minimum=float(sample.min()),
        maximum=float(sample.max()),
        jarque_bera=Statistic(normality, normality_p),
        ljung_box=Statistic(*map(float, levels)),
        ljung_box_squares=Statistic(*map(float, squares)),
        arch_lm=Statistic(float(arch_lm[0]), float(arch_lm[1])),
        adf=Statistic(float(adf[0]), float(adf[1])),
    )


def summarise_garch(returns: ArrayLike, autoregressive: bool = True) -> GarchSummary:
    """AR(1)-GARCH(1,1) by normal quasi-likelihood, with errors that do not assume normality.

    The variance starts from the sample's, as in Fiorentini, Calzolari and Panattoni (1996).
    """
    sample = checked(returns, "returns", fewest=100)
    unit = float(sample.std())
    mean = "AR" if autoregressive else "Constant"
    model = arch_model(sample / unit, mean=mean, lags=int(autoregressive), rescale=False)
    # arch changes the warning filters as it fits, and takes roots of variances on a boundary.
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        fit = model.fit(disp="off", show_warning=False, backcast=1.0, tol=1e-10)
        if fit.convergence_flag:
            raise TailwatchError("the GARCH fit did not converge: check the series for bad prints")
        try:
            errors = fit.std_err
        except np.linalg.LinAlgError:
            errors = fit.params * np.nan
    coefficients = {}
    for label, value in fit.params.items():
        name = _GARCH_NAMES.get(label, label)
        scale = {"mean": unit, "omega": unit**2}.get(name, 1.0)
        coefficients[name] = Coefficient(float(value) * scale, float(errors[label]) * scale)
    persistence = coefficients["alpha"].value + coefficients["beta"].value
    loglik = float(fit.loglikelihood - fit.nobs * np.log(unit))
    return GarchSummary(coefficients, persistence, loglik)
