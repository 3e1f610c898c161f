"""The three curves of Myrskylä and Goldstein (2011), as models."""

from dataclasses import dataclass

from bayes_tfr.models.diffusion.model import DiffusionModel
from bayes_tfr.theory.diffusion_curves import GOMPERTZ, HERNES, LOGISTIC


@dataclass(frozen=True, kw_only=True)
class Hernes(DiffusionModel):
    """dP/dt = exp(g) P (1 - P), equation 1: for a proportion, such as the ever married.

    See `DiffusionModel` for the parameters and options.
    """

    name = "hernes"
    title = "Hernes diffusion"
    curve = HERNES


@dataclass(frozen=True, kw_only=True)
class Gompertz(DiffusionModel):
    """dP/dt = exp(g) P, equation 10: for repeated events, such as children per woman.

    See `DiffusionModel` for the parameters and options.
    """

    name = "gompertz"
    title = "Gompertz diffusion"
    curve = GOMPERTZ


@dataclass(frozen=True, kw_only=True)
class Logistic(DiffusionModel):
    """dP/dt = exp(g) P², the form of equation 15 that is linear in age. Its paths can diverge.

    See `DiffusionModel` for the parameters and options.
    """

    name = "logistic"
    title = "Logistic diffusion"
    curve = LOGISTIC
