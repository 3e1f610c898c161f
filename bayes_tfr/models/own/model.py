"""`from_pymc`, and the models that it makes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input, Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.errors import InputError
from bayes_tfr.models.base import Model, Target
from bayes_tfr.models.block import Block
from bayes_tfr.models.cohort_base import CohortModel
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.models.pooled.data import data_cautions, prepare_pool
from bayes_tfr.models.requests import refuse_others
from bayes_tfr.parallel.digest import walk
from bayes_tfr.priors import load_priors

if TYPE_CHECKING:
    import pymc as pm

    from bayes_tfr.models.own.block import UserBlock

type BlockFunction = Callable[[Input], pm.Model]
type Future = Callable[[pm.Model, np.ndarray], Record]


@dataclass(frozen=True, kw_only=True)
class _FromPyMC(Model):
    name: str = "pymc"  # type: ignore[misc]
    function: BlockFunction
    future: Future | None = None

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"PyMC model '{self.name}'"

    def __post_init__(self) -> None:
        if load_priors(self.priors).text not in ("", load_priors("default").text):
            raise InputError(
                f"The priors of '{self.name}' are in its block, so a prior file cannot apply. Leave it out."
            )
        object.__setattr__(self, "priors", load_priors(self.priors))

    def with_defaults(self, step: int = 1, anchors: Setting = None) -> Setting:
        return type(self)(**self.options)

    def _new_block(self, data: xr.Dataset) -> Block:
        from bayes_tfr.models.own.block import UserBlock

        return UserBlock(self, data)

    def _user_block(self, data: xr.Dataset) -> "UserBlock":
        return cast("UserBlock", self.block(data))

    def cautions(self, data: xr.Dataset) -> list[str]:
        return [*super().cautions(data), *self._user_block(data).cautions()]


@dataclass(frozen=True, kw_only=True)
class PyMCPeriodModel(_FromPyMC, PeriodModel):
    """A block whose process is a period TFR."""

    pools: bool = False  # type: ignore[misc]

    joint = True

    def _prepare(self, data: Input, data_error: Setting, locations: Setting) -> xr.Dataset:
        if not self.pools:
            return super().prepare(data, data_error, locations=locations)
        pool = prepare_pool(data, locations, False, data_error)
        return pool.drop_dims(["support_country", "support_year"]).drop_vars("region")

    def prepare(
        self, data: Input, data_error: Setting = None, locations: Setting = None, **select: Setting
    ) -> xr.Dataset:
        refuse_others(self.name, select, "a series, or with panel=True a panel")
        if isinstance(data, pd.DataFrame) and "cohort" in data:
            raise InputError(
                f"'{self.name}' is taken for a period model. For cohorts, give from_pymc kind='cohort'."
            )
        prepared = self._prepare(data, data_error, locations)
        if about(prepared).errors == "none" or "error" not in self._user_block(prepared).user.inputs:
            return prepared
        if data_error is not None:
            raise InputError(
                f"The block of '{self.name}' states the data's errors itself. Leave out data_error."
            )
        return self._prepare(data, "none", locations)

    def cautions(self, data: xr.Dataset) -> list[str]:
        return [*(data_cautions(data) if self.pools else []), *super().cautions(data)]

    def target(self, data: xr.Dataset, until: int | None = None, **request: Setting) -> Target:
        target = super().target(data, until, **request)
        self._user_block(data).ahead(target["year"])
        return target

    def argument(self, data: xr.Dataset) -> pd.Series | pd.DataFrame:
        """What the block is called with."""
        table = data["tfr"].to_pandas().copy()
        return table if self.pools else cast(pd.Series, table).rename(about(data).location or None)


@dataclass(frozen=True, kw_only=True)
class PyMCCohortModel(_FromPyMC, CohortModel):
    """A block whose process is a table of cumulative curves."""

    def argument(self, data: xr.Dataset) -> pd.DataFrame:
        """What the block is called with."""
        ages = np.arange(data["age"].values[0], super().last_age(data) + 1)
        return cast(pd.DataFrame, data["cumulative"].reindex(age=ages).to_pandas()).dropna(how="all")

    def last_age(self, data: xr.Dataset) -> int:
        return int(self._user_block(data).table["age"][-1])

    def unusable(self, data: xr.Dataset) -> dict[int, str]:
        return self._user_block(data).unusable() | super().unusable(data)

    def target(self, data: xr.Dataset, *args: Setting, **request: Setting) -> Target:  # type: ignore[override]
        target = super().target(data, *args, **request)
        if target["age"][-1] > (last := self.last_age(data)):
            raise InputError(
                f"The table of '{self.name}' ends at age {last}. Choose --until-age {last} or less."
            )
        return target


def _names_cohorts(block: BlockFunction) -> bool:
    names = {name for part in walk(block, {}) if isinstance(name := part, str)}
    return "CohortDiffusion" in names and not names & {"LogisticARMA", "BoundedRandomWalk"}


def from_pymc(
    block: BlockFunction,
    *,
    name: str | None = None,
    panel: bool = False,
    future: Future | None = None,
    kind: Literal["period", "cohort"] | None = None,
) -> Model:
    """Make a model of a PyMC block. It gets all that ours get, and its plug-in is the posterior mode.

    Parameters
    ----------
    block
        A function from the data to a ``pm.Model`` that observes them, all and unchanged, with one `LogisticARMA`,
        `BoundedRandomWalk` or `CohortDiffusion`. It may have any other variables and likelihoods. The data are one
        location's Series by year, with NaN in the gaps; or a DataFrame of cumulative values by cohort and age, of which
        it may observe a part. A backtest cuts them at each origin.
    name
        For tables and charts. By default the function's.
    panel
        Fit all locations at once, as a hierarchy does. The data are then a DataFrame of locations by years.
    future
        For an equilibrium or a sigma that varies by year: a function of the PyMC model and the years ahead, which
        returns the keywords of `bayes_tfr.distributions.future`.
    kind
        By default ``"cohort"`` if the function names `CohortDiffusion`, and else ``"period"``.

    Examples
    --------
    ::

        def block(data):
            with pm.Model(coords={"year": data.index}) as model:
                LogisticARMA("tfr", 0, 4, pm.Normal("equilibrium", 1.7, 0.2), pm.Beta("ar", 20, 1),
                             sigma=pm.HalfNormal("sigma", 0.2), observed=data, dims="year")
            return model

        from_pymc(block, name="mine").fit("Norway").forecast(until=2070).plot()
    """
    if not callable(block) or hasattr(block, "free_RVs"):
        raise InputError(
            "from_pymc takes a function from the data to a pm.Model, so that it can be fitted to any years. Put your "
            "model inside `def block(data):`, and end with `return model`."
        )
    if future is not None and not callable(future):
        raise InputError('future takes a function, as in future=lambda model, years: {"equilibrium": ...}.')
    if kind not in (None, "period", "cohort"):
        raise InputError(f"kind is 'period' or 'cohort', not {kind!r}.")
    name = name or getattr(block, "__name__", "pymc").strip("<>")
    if kind == "period" or (kind is None and not _names_cohorts(block)):
        return PyMCPeriodModel(name=name, function=block, future=future, pools=bool(panel))
    if panel or future is not None:
        raise InputError(
            "panel= and future= are for the period TFR. A cohort table holds its future ages as NaN."
        )
    return PyMCCohortModel(name=name, function=block)
