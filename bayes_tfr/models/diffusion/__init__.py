"""The stochastic diffusion models of Myrskylä and Goldstein (2011), with random drift."""

from bayes_tfr.models.diffusion.curves import Gompertz, Hernes, Logistic
from bayes_tfr.models.diffusion.model import DiffusionModel

__all__ = ["DiffusionModel", "Gompertz", "Hernes", "Logistic"]
