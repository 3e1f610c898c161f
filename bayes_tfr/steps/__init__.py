"""Steps: each takes a forecast and gives one. Use them with ``forecast.then`` or `bayes_tfr.run`."""

from bayes_tfr.draws import Output
from bayes_tfr.steps.ages import Ages, Births, GivenAges
from bayes_tfr.steps.base import Outline, Place, Step
from bayes_tfr.steps.experts import Experts
from bayes_tfr.steps.nowcast import BirthsSoFar
from bayes_tfr.steps.orders import Orders
from bayes_tfr.steps.regions import Groups, Regions
from bayes_tfr.steps.variants import Variants
from bayes_tfr.steps.years import Annual, Given, Outcomes

__all__ = [
    "Ages",
    "Annual",
    "Births",
    "BirthsSoFar",
    "Experts",
    "Given",
    "GivenAges",
    "Groups",
    "Orders",
    "Outcomes",
    "Outline",
    "Output",
    "Place",
    "Regions",
    "Step",
    "Variants",
]
