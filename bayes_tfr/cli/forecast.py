"""The ``forecast`` command."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayes_tfr.cli import options as o
from bayes_tfr.cli.later import later_rates, later_tfr
from bayes_tfr.cli.models import build_models, combined, split_parts
from bayes_tfr.cli.running import (
    for_locations,
    holds_births,
    rates_in,
    refuse_flags,
    run_and_show,
    saved_fit,
    usual_rates,
)
from bayes_tfr.errors import InputError
from bayes_tfr.models import model_names


def forecast(
    source: o.Source = None,
    location: o.Locations = None,
    everywhere: o.All = False,
    column: o.Column = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    per: o.Per = None,
    exposure: o.Exposure = None,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            metavar="NAME",
            help=f"{', '.join(model_names('period'))}, or FILE.py:NAME. Repeat to mix. Default: lee.",
        ),
    ] = None,
    combine: o.Combine = None,
    paths: Annotated[
        str | None,
        Option(metavar="FILE", help="Take the paths from a file in bayesPop's layout, in place of a model."),
    ] = None,
    method: o.Method = None,
    since: o.Since = None,
    origin: o.Origin = None,
    until: Annotated[
        int | None, Option(metavar="YEAR", help="The last year to forecast. Default: 50 years on.")
    ] = None,
    priors: o.Priors = None,
    settings: o.Settings = None,
    data_error: o.DataError = None,
    unbiased: o.Unbiased = None,
    by_age: Annotated[bool, Option("--by-age", help="Also write forecasts by age to --out.")] = False,
    rates: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Age rates for --by-age. Default: the source's own, or else the built-in ones.",
        ),
    ] = None,
    pattern: Annotated[
        str | None,
        Option(metavar="NAME", help="How ages move: timing (default), trend, last, linear or log."),
    ] = None,
    single_ages: Annotated[bool, Option("--single-ages", help="Split age groups into single ages.")] = False,
    total: o.Total = None,
    weights: o.Weights = None,
    group: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B", help="Also give these locations' weighted TFR. Repeat for more."),
    ] = None,
    given: Annotated[
        list[str] | None,
        Option(
            metavar="YEAR=VALUE",
            help="Condition on 2030=1.3, a 90% range as 2050=1.2..1.5, an average as 2040-2070=1.6, Oslo:2030=1.3, "
            "or a file of them.",
        ),
    ] = None,
    given_mean_age: Annotated[
        list[str] | None,
        Option(metavar="YEAR=AGE", help="Condition on the mean age at childbearing, as 2050=33."),
    ] = None,
    given_cohort: Annotated[
        list[str] | None,
        Option(metavar="YEAR=VALUE", help="Condition on a cohort's fertility, as 2000=1.6..1.8."),
    ] = None,
    women: Annotated[
        str | None,
        Option(metavar="FILE", help="Women by age, past and projected: also write births to --out."),
    ] = None,
    assumed_births: Annotated[
        str | None, Option(metavar="FILE", help="The births that the projection of --women assumed.")
    ] = None,
    births_so_far: Annotated[
        str | None,
        Option(metavar="FILE", help="Births by month or year, reaching past the origin: a nowcast."),
    ] = None,
    provisional: Annotated[
        int, Option(metavar="N", help="So many of the last months still lack late registrations.")
    ] = 0,
    experts: Annotated[
        str | None,
        Option(metavar="FILE", help="A panel's 90% ranges: expert, year, low, high; and any weight."),
    ] = None,
    hide_experts: Annotated[
        bool, Option("--hide-experts", help="Number the experts, and do not name them.")
    ] = False,
    variants: Annotated[bool, Option("--variants", help="Also give low, main and high variants.")] = False,
    variant: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="A variant from a quantile, as low=20%, or a target, as low=1.25@2035."
        ),
    ] = None,
    official: Annotated[
        str | None,
        Option(metavar="FILE", help="Published variants to assess: year, main; and any low and high."),
    ] = None,
    annual: Annotated[bool, Option("--annual", help="Split five-year steps into years.")] = False,
    backend: o.Backend = None,
    draws: o.Draws = None,
    trajectories: o.Trajectories = None,
    with_past: Annotated[
        bool,
        Option("--with-past", help="Begin each path in trajectories.csv with its past, which bayesPop uses."),
    ] = False,
    xlsx: o.Xlsx = False,
    title: o.Title = None,
    quantiles: o.Quantiles = None,
    seed: o.Seed = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
) -> None:
    """Forecast the total fertility rate, with Bayesian and plug-in intervals."""
    o.check_choice_of_locations(source, location, everywhere)
    by_age = bool(by_age or rates or women or pattern or single_ages)
    if by_age and out is None:
        raise InputError("Forecasts by age, and births, are written to files. Give a folder with --out.")
    by_age = bool(by_age or given_mean_age or given_cohort)
    parts, priors, settings = split_parts(
        priors,
        settings,
        regional=(total, "--total"),
        nowcast=(births_so_far, "--births-so-far"),
        timing=(by_age and pattern in (None, "timing"), "--by-age and the pattern 'timing'"),
    )
    reading: dict[str, Any] = {
        "column": column,
        "sheet": sheet,
        "encoding": encoding,
        "per": per,
        "exposure": exposure,
        "since": since,
        "origin": origin,
    }
    own_rates, of_births = (None, False) if rates is None else rates_in(rates, reading)
    if of_births and not holds_births(source, location, reading):
        reading["exposure"] = None
    model = ",".join(models) if models else None
    fitting = {"combine": combine, "priors": priors, "set": settings, "draws": draws, "backend": backend}
    if paths is not None:
        errors = {"data_error": data_error, "unbiased": unbiased}
        refuse_flags("--paths gives the forecast", model=model, method=method, **fitting, **errors)
    saved = saved_fit(
        source, "period", model, paths=paths, **fitting, data_error=data_error, unbiased=unbiased, **reading
    )

    def build() -> Any:
        return combined(build_models(models or ["lee"], "period", priors, settings), combine)

    data: Any = saved
    whole: Any = total
    chosen: Any
    regions: list[str] = []
    if total is not None and saved is None:
        from bayes_tfr.data import read_panel
        from bayes_tfr.regions.total import total_of

        fit = saved_fit(
            total,
            "period",
            model,
            paths=paths,
            **fitting,
            data_error=data_error,
            unbiased=unbiased,
            origin=origin,
        )
        chosen = fit.model if fit else build()
        data = o.read_regions(partial(read_panel, **reading), source, fit.location if fit else total)
        whole, asked, regions = fit or total, location, list(data["location"].unique())
        names = [fit.location if fit else str(total_of(data, total, weights).name)]
    elif saved is not None:
        from bayes_tfr.models.requests import forecast_locations

        chosen, asked, names = saved.model, location, [saved.location]
        if chosen.pools:
            asked = saved.data["location"].values.tolist() if everywhere else location
            names = forecast_locations(saved.data, asked).tolist()
    else:
        from bayes_tfr.data import read_panel

        chosen = build()
        data, names = o.read_with_pool(
            partial(read_panel, **reading), source, location, everywhere, chosen.pools
        )
        asked = names if data["location"].nunique() > len(names) else None
        if until is not None and origin is not None and until <= origin:
            raise InputError(f"--until {until} is not after the origin, {origin}. Choose a later year.")
    if paths is not None:
        from bayes_tfr.inference.imported import as_forecasts

        history = data if total is None else total_of(data, total, weights)
        made = as_forecasts(paths, history, Path(paths).stem, until, seed)
        data, whole = (made, None) if total is None else (data, made[0])
        chosen, names, until, seed = None, [forecast.location for forecast in made], None, None
    by_ages = None
    if own_rates is not None:
        by_ages = for_locations(own_rates, names, regions)
    elif by_age:
        by_ages = usual_rates(None if saved else source, names, regions, reading)
    later = {}
    if origin is not None and out is not None:
        later["later"] = later_tfr(source, location, total, reading)
        if by_age:
            own = reading | {"exposure": exposure}
            later["later_rates"] = later_rates(source, rates, names, regions, own)
    run = {
        "backend": backend or "auto",
        "draws": draws,
        "trajectories": trajectories,
        "seed": seed,
        "jobs": jobs,
        "scheduler": scheduler,
        "out": out,
    }
    run_and_show(
        data,
        chosen,
        method,
        locations=asked,
        until=until,
        rates=by_ages,
        total=whole,
        weights=weights,
        regional=parts.get("regional"),
        pattern=parts.get("timing", pattern),
        single_ages=single_ages,
        given_mean_age=given_mean_age,
        given_cohort=given_cohort,
        groups=o.parse_groups(group),
        given=given,
        women=women,
        assumed_births=assumed_births,
        births_so_far=births_so_far,
        provisional=provisional,
        nowcast=parts.get("nowcast"),
        experts=experts,
        hide_experts=hide_experts,
        variants=[*["default"] * variants, *(variant or [])],
        official=official,
        xlsx=xlsx,
        title=title,
        quantiles=o.parse_quantiles(quantiles),
        annual=annual,
        with_past=with_past,
        data_error=o.data_error(data_error, unbiased),
        **later,
        **run,
    )
