"""`forecast_many`: the flags of the commands, turned into the steps of a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from bayes_tfr import steps
from bayes_tfr.ages.spread import Pattern
from bayes_tfr.aliases import Input, Setting
from bayes_tfr.batch.run import Batch, run
from bayes_tfr.batch.sources import USUAL_MODEL, Plan
from bayes_tfr.data.matching import find_locations
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.given.conditions import Condition, on_ages, parse_given
from bayes_tfr.models import as_model
from bayes_tfr.models.base import Model
from bayes_tfr.models.nowcast.model import MonthlyBirths
from bayes_tfr.models.regional.model import Regional
from bayes_tfr.models.seeds import Seed, given_seed
from bayes_tfr.parallel.runner import Workers
from bayes_tfr.regions.total import total_of, with_total
from bayes_tfr.regions.weights import own_weights


def _is_annual(data: Input) -> bool:
    first = data[0] if isinstance(data, list) and data else data
    return getattr(getattr(first, "data", first), "attrs", {}).get("step") == 1


def forecast_many(
    data: "pd.DataFrame | pd.Series | Fit | Forecast | list[Forecast]",
    model: Model | str = USUAL_MODEL,
    *,
    locations: str | Iterable[str] | None = None,
    method: str = "both",
    until: int | None = None,
    until_age: int | None = None,
    cohorts: Iterable[int] | None = None,
    seed: Seed = None,
    random_seed: Seed = None,
    backend: str = "auto",
    data_error: Setting = None,
    draws: int | None = None,
    trajectories: int | None = None,
    rates: pd.DataFrame | None = None,
    later: pd.DataFrame | None = None,
    later_rates: pd.DataFrame | None = None,
    out: str | Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    command: str = "",
    progress: Callable[[int, int], None] | None = None,
    total: "str | Fit | Forecast | None" = None,
    weights: Input = None,
    regional: Regional | None = None,
    groups: Mapping[str, Iterable[str]] | None = None,
    given: Setting = None,
    women: Input = None,
    assumed_births: Input = None,
    annual: bool = False,
    with_past: bool = False,
    pattern: Pattern | None = None,
    single_ages: bool = False,
    given_mean_age: Setting = None,
    given_cohort: Setting = None,
    births_so_far: Input = None,
    provisional: int = 0,
    nowcast: MonthlyBirths | None = None,
    experts: Input = None,
    hide_experts: bool = False,
    variants: Setting = None,
    official: Input = None,
    xlsx: bool = False,
    title: str | None = None,
    quantiles: Sequence[float] = (),
    then: Iterable[steps.Step] = (),
) -> Batch:
    """Fit and forecast every location of a table, as ``bayes-tfr forecast`` and ``cohort`` do.

    A location's numbers depend on the seed and its own data, not on the others (unless the model pools),
    their order or the number of workers. One location's failure does not stop the rest.

    Parameters
    ----------
    data
        A table from `read_panel` or `read_cohorts`; one series; a fit, which is not sampled again;
        or forecasts, as from `as_forecast`.
    locations
        Those to forecast, by default all. A model that pools still learns from the whole table.
    method
        ``"bayes"``, ``"plugin"`` or ``"both"``.
    until, until_age, cohorts
        As in `Fit.forecast`.
    seed, random_seed
        1 by default, so that a rerun can resume.
    backend, data_error
        As in ``model.fit``.
    trajectories, with_past
        How many paths ``trajectories.csv`` has, and whether each begins with all of its past, and not the origin alone.
    rates
        Age rates from `read_rates`, under the same location names, for forecasts by age: files, or else ``tables``.
    later, later_rates
        Tables like `data` and `rates` that run past the origin, which are only drawn in the plots.
    out
        A folder for the tables, fits, plots and report. Fits are saved as they finish, and a rerun
        redoes only what is missing or has other inputs.
    jobs, scheduler
        The number of local processes, or the address of a Dask scheduler.
    command
        The command that reproduces the run, for the report.
    progress
        Called with the numbers of finished and of all fits.
    total, weights, regional
        The location, or a fit or forecast of it, whose regions the others are; their women; and `Regional` with
        priors of your own. See `forecast_regions`.
    groups
        Each group's members, by its name. Their weighted TFR is the result's ``groups``.
    given, women, assumed_births, annual
        As in `Fit.forecast`, `forecast_births` and `PeriodForecast.annual`. Births need `rates`.
    pattern, single_ages, given_mean_age, given_cohort
        As in `forecast_by_age`. They need `rates`.
    births_so_far, provisional, nowcast
        The births by month, how many of the last are provisional, and `MonthlyBirths` with your priors. See `nowcast`.
    experts, hide_experts
        A panel's ranges, and whether to number its members in place of naming them. See `steps.Experts`.
    variants, official
        True for low, main and high, or texts such as ``"low=1.25@2035"``; and an office's published variants.
    xlsx, title, quantiles
        Whether to write a workbook; the name on the charts; and further quantiles for the tables, as in 0.05.
    then
        Further steps, which come last.

    Raises
    ------
    BayesTFRError
        If no location could be forecast. Nothing in `out` is then changed.
    """
    if weights is not None and total is None and not groups:
        raise InputError(
            "--weights has no effect without --total or --group. Give one of them, or leave it out."
        )
    if assumed_births is not None and women is None:
        raise InputError("--assumed-births goes with the projection that assumed them. Give --women too.")
    if regional is not None and total is None:
        warn("regional= has no effect without total=.")
    if annual and women is None and _is_annual(data):
        warn("--annual has no effect: the data are already by year.")
    has_later = later is not None or later_rates is not None
    if later_rates is not None and rates is None:
        warn("later_rates= has no effect without rates=.")
    if later is not None and isinstance(total, str):
        later = with_total(later, total, weights)[0]
    if has_later and out is None:
        warn("later= has no effect: without out=, no plots are drawn.")
    names = None if locations is None else [locations] if isinstance(locations, str) else list(locations)
    source, conditions = data, parse_given(given)
    ages, on_regions = steps.Ages(rates, pattern, single_ages), list[Condition]()
    if total is not None:
        if not isinstance(data, pd.DataFrame) or "tfr" not in data:
            raise InputError(
                "With a total, the data are its regions: give a table from read_panel, and not a fit."
            )
        whole = [total if isinstance(total, str) else total.location]
        on_regions = [own for own in conditions if own.location and not find_locations([own.location], whole)]
        conditions = [own for own in conditions if own not in on_regions]
    todo: list[steps.Step] = []
    if births_so_far is not None:
        todo.append(steps.BirthsSoFar(births_so_far, women, provisional, nowcast, rates))
    elif provisional or nowcast:
        warn(f"{'--provisional' if provisional else 'nowcast='} has no effect without --births-so-far.")
    if conditions:
        todo.append(steps.Given(conditions))
    if experts is not None:
        todo.append(steps.Experts(experts, hide_experts))
    elif hide_experts:
        warn("--hide-experts has no effect without --experts.")
    if of_ages := on_ages(given_mean_age, given_cohort):
        todo.append(steps.GivenAges(ages, given_mean_age, given_cohort))
    if rates is None and (of_ages or pattern or single_ages):
        raise InputError(
            "An age pattern, single ages and conditions on ages need rates by age. Give rates= too."
        )
    if total is not None and isinstance(data, pd.DataFrame):
        todo.append(steps.Regions(data, weights, regional, names, backend, data_error, on_regions))
        source, names = total_of(data, total, weights) if isinstance(total, str) else total, None
    if names is not None and (source.model if isinstance(source, Fit) else as_model(model)).pools:
        names += [condition.location for condition in [*conditions, *of_ages] if condition.location]
    optional = [
        (annual or women is not None, steps.Annual()),
        (has_later, steps.Outcomes(later, later_rates)),
        (rates is not None, ages),
        (groups, steps.Groups(groups or {}, own_weights(data, weights))),
        (women is not None, steps.Births(women, assumed_births)),
        (variants or official is not None, steps.Variants(variants, official)),
    ]
    plan = Plan(
        locations=names,
        method=method,
        until=until,
        until_age=until_age,
        cohorts=cohorts,
        seed=given_seed(seed, random_seed),
        backend=backend if isinstance(total, str | None) or method == "plugin" else "auto",
        data_error=data_error,
        draws=draws,
        trajectories=trajectories,
        with_past=with_past,
        xlsx=xlsx,
        title=title,
        quantiles=tuple(quantiles),
        command=command,
    )
    todo += [step for wanted, step in optional if wanted]
    return run(source, model, [*todo, *then], plan=plan, out=out, workers=Workers(jobs, scheduler, progress))
