"""Special functions whose derivatives stay accurate at the ends of their range."""

import math
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc, gammaln, xlogy
from jaxtyping import Array, ArrayLike, Float, Scalar

from crjax.data.table import Classes

# Stands for log 0, so that an empty class adds 0 to a log-likelihood and not NaN.
LOG_ZERO = -1e30

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_STIRLING_SHIFT, _FACTORIAL_SHIFT = 8, 12


def finite_log(log_prob: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Replace a log chance of −∞ by `LOG_ZERO`, so that an empty class adds 0 and not NaN."""
    return jnp.where(log_prob > LOG_ZERO, log_prob, LOG_ZERO)


def is_zero(count: Classes) -> bool:
    """Tell whether only the chance of 0 is asked for, which is quicker to compile."""
    return isinstance(count, np.ndarray) and not count.any()


def log_factorial(count: Classes) -> Float[Array, " classes"]:
    """Give log y! for each count."""
    if isinstance(count, np.ndarray):
        return jnp.asarray(np.vectorize(math.lgamma, otypes=[float])(count + 1))
    # Stirling's series after a shift takes a quarter of the time of XLA's log-gamma.
    count = jnp.asarray(count, float)
    z, skipped = (
        count + 1 + _FACTORIAL_SHIFT,
        math.prod(count + k + 1 for k in range(_FACTORIAL_SHIFT)),
    )
    stirling = (z - 0.5) * jnp.log(z) - z + math.log(2 * math.pi) / 2 + stirling_error(1 / z)
    return stirling - jnp.log(skipped)


def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """Evaluate a polynomial whose coefficients begin with the constant term."""
    return jnp.polyval(np.array(coefficients[::-1], float), x)


def log1p_ratio(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Give log(1 + x)/x, smoothly through x = 0."""
    small = x < 1e-2
    series = polynomial(tuple((-1) ** k / (k + 1) for k in range(8)), jnp.where(small, x, 0))
    large = jnp.where(small, 1, x)
    return jnp.where(small, series, jnp.log1p(large) / large)


def rough_chance_of_any(mean: Array) -> Array:
    """Give 1 − e^−mean to ten digits, in a tenth of the time that `expm1` takes on a CPU."""
    return jnp.where(mean < 1e-5, mean * (1 - mean / 2), 1 - jnp.exp(-mean))


def stirling_error(inverse: Array) -> Array:
    """Give log Γ(z) less Stirling's formula, from 1/z.

    The error is 6e-4 at z = 1, and 3e-13 from 8.
    """
    return inverse * polynomial(_STIRLING, inverse**2)


def log_rising(terms: ArrayLike, step: Array) -> Array:
    """Give the log of 1·(1 + step)·(1 + 2·step)···, for any real number of terms and step ≥ 0.

    With k = 1/step this is log Γ(k + terms) − log Γ(k) − terms·log k, which cancels badly
    for large k. So the Stirling series are subtracted term by term, after a shift of k that
    makes them accurate for small k too.
    """
    terms = jnp.asarray(terms)
    shifted = step / (1 + _STIRLING_SHIFT * step)
    span = terms * shifted
    leading = terms * (log1p_ratio(span) - 1) + (terms - 0.5) * jnp.log1p(span)
    series = stirling_error(shifted / (1 + span)) - stirling_error(shifted)
    skipped = step[..., None] / (1 + np.arange(_STIRLING_SHIFT) * step[..., None])
    undo_shift = jnp.log1p(terms[..., None] * skipped).sum(-1)
    return leading + series + terms * jnp.log1p(_STIRLING_SHIFT * step) - undo_shift


def differences(padded: Float[Array, " counts"], highest: int) -> list[Float[Array, " counts"]]:
    """Give δᵏp for k from 0 up, where δp(y) = p(y − 1) − p(y).

    `padded` starts with `highest` zeros.
    """
    return _differenced([padded[highest - k : padded.size - k] for k in range(highest + 1)])


def summed_differences(chances: Array, factors: Array, highest: int) -> list[Array]:
    """Give Σ factors·δᵏp for k from 0 up, with δ as in `differences`."""
    sums = [(factors[k:] * chances[: chances.size - k]).sum() for k in range(highest + 1)]
    return _differenced(sums)


def _differenced(shifted: list[Array]) -> list[Array]:
    rest = [after - before for before, after in pairwise(shifted)]
    return [shifted[0], *(_differenced(rest) if rest else [])]


def chi_square_tail(statistic: Scalar, df: Scalar, most_df: int) -> Scalar:
    """Give the chance that a χ² variable on `df` ≤ `most_df` degrees of freedom is larger.

    It is a finite sum, since JAX's incomplete gamma does not lower under a caller's single
    precision.
    """
    half, power = jnp.minimum(statistic, 1e300) / 2, df / 2 - 1 - np.arange(most_df // 2 + 1.0)
    terms = jnp.exp(xlogy(power, half) - half - gammaln(power + 1))
    return jnp.where(power >= 0, terms, 0).sum() + df % 2 * erfc(jnp.sqrt(half))
