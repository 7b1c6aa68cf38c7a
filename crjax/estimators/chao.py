"""Chao's lower bound and its relatives, which carry the ratios of the first classes back to 0."""

from typing import Any, ClassVar, Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Scalar

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.estimators.formula import Formula
from crjax.estimators.request import Request
from crjax.fitting.tables import Window
from crjax.models.kernels import Kernel


def chao_bound(f1: Scalar, f2: Scalar, kernel: Kernel | None = None) -> Scalar:
    """Give Chao's lower bound on the unseen, (b2/b1²)·f1²/f2; by default for the Poisson."""
    b1, b2 = (kernel or Kernel()).coefficients(1, 2)
    return b2 / b1**2 * f1**2 / f2


def _falling(f: Scalar, terms: int) -> Scalar:
    """Give f·(f − 1)···, which estimates a power of E[f] without bias."""
    return jnp.maximum(f - jnp.arange(terms), 0).prod()


def _rising(f: Scalar, terms: int) -> Scalar:
    """Give (f + 1)·(f + 2)···, whose reciprocal estimates a power of 1/E[f] nearly without bias."""
    return (f + 1 + jnp.arange(terms)).prod()


class _FromRatios(Formula):
    """A closed form in the lowest frequencies, with a choice of `form` and `variance`."""

    form: str = eqx.field(static=True, default="classical")
    variance: Literal["delta", "conditioning"] = eqx.field(static=True, default="delta")

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Estimator:
        form, kernel = request.choices["form"], request.choices.get("kernel", "poisson")
        if form in ("adjusted", "small-sample") and kernel != "poisson":
            raise InputError(f"the {form} form of {request.method} is for the poisson kernel only.")
        return super().build(request, **fixed)

    @property
    def needs_every_count(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.form == "small-sample"

    @property
    def pools_above(self) -> int | None:
        reads_all = self.kernel.name == "binomial" or self.needs_every_count
        return None if reads_all else max(self.reads)

    def size_variance(self, table: Table, unseen: Scalar, of_estimate: Scalar) -> Scalar:
        if self.variance == "delta":
            return of_estimate + unseen
        # Böhning (2008). It leaves out that the unseen count grows with n, so it is too small.
        n = table.observed
        return of_estimate - unseen**2 / n + n * unseen / (n + unseen)


class Chao(_FromRatios):
    """Chao's (1987) bound for any kernel: Kaskasamkul (2018), equations 5.6 and 5.18.

    The geometric case is due to Niwitpong et al. (2013).
    """

    reads: ClassVar = (1, 2)

    def unseen(self, table: Table) -> Scalar:
        (f1, f2), (b1, b2) = table.seen(1, 2), self.kernel.coefficients(1, 2)
        if self.form == "bias-corrected":
            return b2 / b1**2 * _falling(f1, 2) / (f2 + 1)
        factor = 1 - 1 / table.sightings_beyond(0) if self.form == "small-sample" else 1
        return factor * chao_bound(f1, f2, self.kernel)


class ImprovedChao(Chao):
    """iChao1 and iChao2 of Chiu et al. (2014): Chao's bound, raised by f3 and f4."""

    reads: ClassVar = (1, 2, 3, 4)

    def unseen(self, table: Table) -> Scalar:
        f1, f2, f3, f4 = table.seen(1, 2, 3, 4)
        (s0, s1, s3), ratio = map(self.kernel.step, (0, 1, 3)), f3 / jnp.where(f4 > 0, f4, 1)
        return super().unseen(table) + ratio * s3 / s0 * jnp.maximum(f1 - f2 * ratio * s3 / s1, 0)


class ModifiedChao(_FromRatios):
    """Chao's bound without the ones: Kaskasamkul (2018), equations 5.13 and 5.19 to 5.21."""

    reads: ClassVar = (2, 3)

    @property
    def window(self) -> Window:
        return Window(first=2)

    def unseen(self, table: Table) -> Scalar:
        (f2, f3), (b2, b3) = table.seen(2, 3), self.kernel.coefficients(2, 3)
        match self.form:
            case "classical":
                ratio = f2**3 / f3**2
            case "bias-corrected-1":
                ratio = f2 * _falling(f2, 2) / (f3 + 1) ** 2
            case "bias-corrected-2":
                ratio = _falling(f2, 3) / (f3 + 1) ** 2
            case _:
                ratio = _falling(f2, 3) / _rising(f3, 2)
        return b3**2 / b2**3 * ratio

    def size_variance(self, table: Table, unseen: Scalar, of_estimate: Scalar) -> Scalar:
        if self.variance == "delta":
            return of_estimate + unseen
        # Equations 6.18 and 6.19. They are for f̂0 alone, and leave out that the true f0 varies.
        f2, f3 = table.seen(2, 3)
        product = f2 * f3 if self.form == "classical" else (f2 + 1) * (f3 + 1)
        return unseen**2 / (f2 + f3) * (1 + (2 * f2 + 3 * f3) ** 2 / product)


class Lanumteang(_FromRatios):
    """Lanumteang and Böhning (2011): a line through the log ratios of f1, f2 and f3."""

    reads: ClassVar = (1, 2, 3)

    def unseen(self, table: Table) -> Scalar:
        (f1, f2, f3), (b1, b2, b3) = table.seen(1, 2, 3), self.kernel.coefficients(1, 2, 3)
        factor = b2**3 / (b1**3 * b3)
        match self.form:
            case "classical":
                return factor * f1**3 * f3 / f2**3
            case "modified":
                return factor * _falling(f1, 3) * f3 / _rising(f2, 3)
            case _:
                # Gamma mixing puts the multiplier between 1 and 2.
                multiplier = jnp.where(f2 > 0, 3 * f1 * f3 / (2 * f2**2), 1)
                return chao_bound(f1, f2) * multiplier.clip(1, 2)
