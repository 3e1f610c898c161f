"""The ``forecast`` and ``cohort`` commands."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from bayes_tfr.cli import options as o
from bayes_tfr.cli.display import progress_bar, say, show_batch
from bayes_tfr.errors import InputError
from bayes_tfr.models import model_names

if TYPE_CHECKING:
    import pandas as pd

    from bayes_tfr.inference.fit import Fit
    from bayes_tfr.models.base import Model


def _saved_fit(source: str | None, kind: str, model: str | None, **unwanted: Any) -> "Fit | None":
    """The saved fit that `source` names, if it does, after refusing the flags that would need a new fit."""
    from bayes_tfr.inference.storage import is_saved_fit, load

    if source is None or not is_saved_fit(source):
        return None
    fit = load(source)
    if fit.model.kind != kind:
        command = "forecast" if fit.model.kind == "period" else "cohort"
        raise InputError(
            f"{source} is a fit of the {fit.model.kind} model '{fit.model.name}'. Use `bayes-tfr {command}`."
        )
    for name, value in {"model": None if model == fit.model.name else model, **unwanted}.items():
        if value is not None:
            flag = name.replace("_", "-")
            raise InputError(
                f"{source} is already fitted, so --{flag} cannot apply. Leave it out, or give the data."
            )
    return fit


def _rates(file: str | None, names: list[str], **reading: Any) -> "pd.DataFrame":
    """Age rates for the locations, under the same names: from `file`, or else built in."""
    import pandas as pd

    from bayes_tfr.data import identify, read_rates
    from bayes_tfr.models.requests import match_locations

    if file is None and (unknown := [name for name in names if identify(name) is None]):
        raise InputError(f"There are no built-in age rates for '{unknown[0]}'. Give some with --rates FILE.")
    rates = read_rates(file, None if file else names, **reading)
    known = rates["location"].unique()
    unnamed = len(names) == len(known) == 1 and (
        not rates.attrs.get("named", True) or identify(names[0]) is None
    )
    matched = {name: known[0] if unnamed else match_locations(name, known)[0] for name in names}
    return pd.concat([rates[rates["location"] == own].assign(location=name) for name, own in matched.items()])


def _run(data: Any, model: "Model", method: str | None, **keywords: Any) -> None:
    from bayes_tfr.batch.run import forecast_many
    from bayes_tfr.inference.fit import Fit

    attrs = data.data.attrs if isinstance(data, Fit) else data.attrs
    method = method or ("plugin" if isinstance(data, Fit) and data.method == "plugin" else "both")
    with progress_bar("Fitting") as progress:
        batch = forecast_many(
            data, model, method=method, command=o.command_line(), progress=progress, **keywords
        )
    say(attrs.get("notes", []))
    show_batch(batch, model.title, attrs.get("source", ""), keywords["out"])
    if batch.failures:
        raise Exit(1)


def forecast(
    source: o.Source = None,
    location: o.Locations = None,
    everywhere: o.All = False,
    column: o.Column = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    exposure: o.Exposure = None,
    model: Annotated[
        str | None, Option(metavar="NAME", help=f"{', '.join(model_names('period'))}. Default: lee.")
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
        str | None, Option(metavar="FILE", help="Age rates for --by-age. Default: the built-in ones.")
    ] = None,
    backend: o.Backend = None,
    draws: o.Draws = None,
    trajectories: o.Trajectories = None,
    seed: o.Seed = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
) -> None:
    """Forecast the total fertility rate, with Bayesian and plug-in intervals."""
    o.check_choice_of_locations(source, location, everywhere)
    if (by_age or rates) and out is None:
        raise InputError("Forecasts by age are written to files. Give a folder with --out.")
    reading: dict[str, Any] = {
        "column": column,
        "sheet": sheet,
        "encoding": encoding,
        "exposure": exposure,
        "since": since,
        "origin": origin,
    }
    fitting = {"priors": priors, "set": settings, "draws": draws, "backend": backend}
    saved = _saved_fit(
        source, "period", model, **fitting, data_error=data_error, unbiased=unbiased, **reading
    )
    data: Any = saved
    if saved is not None:
        from bayes_tfr.models.requests import forecast_locations

        chosen, asked, names = saved.model, location, [saved.location]
        if chosen.pools:
            asked = saved.data["location"].values.tolist() if everywhere else location
            names = forecast_locations(saved.data, asked).tolist()
    else:
        from bayes_tfr.data import read_panel

        chosen = o.build_model(model or "lee", "period", priors, settings)
        data, names = o.read_with_pool(
            partial(read_panel, **reading), source, location, everywhere, chosen.pools
        )
        asked = names if data["location"].nunique() > len(names) else None
        if until is not None and origin is not None and until <= origin:
            raise InputError(f"--until {until} is not after the origin, {origin}. Choose a later year.")
    age_rates = _rates(rates, names, since=since, origin=origin) if by_age or rates else None
    run = {
        "backend": backend or "auto",
        "draws": draws,
        "trajectories": trajectories,
        "seed": seed,
        "jobs": jobs,
        "scheduler": scheduler,
        "out": out,
    }
    _run(
        data,
        chosen,
        method,
        locations=asked,
        until=until,
        rates=age_rates,
        data_error=o.data_error(data_error, unbiased),
        **run,
    )


def cohort(
    source: o.Source = None,
    location: o.Locations = None,
    everywhere: o.All = False,
    column: o.Column = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    exposure: o.Exposure = None,
    model: Annotated[
        str | None,
        Option(metavar="NAME", help=f"{', '.join(model_names('cohort'))}. Default: the best for the data."),
    ] = None,
    method: o.Method = None,
    cohorts: Annotated[
        str | None,
        Option(metavar="YEARS", help="Birth years, as 1965,1970 or 1960-1977. Default: all usable."),
    ] = None,
    since: o.Since = None,
    origin: o.Origin = None,
    from_age: Annotated[int | None, Option(metavar="N", help="The first age that is cumulated.")] = None,
    until_age: Annotated[int | None, Option(metavar="N", help="The last age to forecast, inclusive.")] = None,
    priors: o.Priors = None,
    settings: o.Settings = None,
    backend: o.Backend = None,
    draws: o.Draws = None,
    trajectories: o.Trajectories = None,
    seed: o.Seed = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
) -> None:
    """Complete the fertility or marriage of cohorts that are still young."""
    o.check_choice_of_locations(source, location, everywhere)
    births = None if cohorts is None else o.parse_years(cohorts, "--cohorts")
    reading: dict[str, Any] = {
        "column": column,
        "sheet": sheet,
        "encoding": encoding,
        "exposure": exposure,
        "since": since,
        "from_age": from_age,
    }
    saved = _saved_fit(
        source,
        "cohort",
        model,
        priors=priors,
        set=settings,
        draws=draws,
        backend=backend,
        origin=origin,
        **reading,
    )
    data: Any = saved
    later = None
    if saved is not None:
        chosen = saved.model
    else:
        from bayes_tfr.data import read_cohorts
        from bayes_tfr.models.choice import choose_cohort_model

        data = read_cohorts(source, location, origin=origin, **reading)
        o.chosen_locations(data, location, everywhere)
        if model is None:
            model, reason = choose_cohort_model(data)
            say(f"Model: {model}. {reason}")
        chosen = o.build_model(model, "cohort", priors, settings)
        if origin is not None and out is not None:
            later = read_cohorts(source, location, **reading)
    run = {
        "backend": backend or "auto",
        "draws": draws,
        "trajectories": trajectories,
        "seed": seed,
        "jobs": jobs,
        "scheduler": scheduler,
        "out": out,
    }
    _run(
        data,
        chosen,
        method,
        locations=location if saved else None,
        cohorts=births,
        until_age=until_age,
        later=later,
        **run,
    )
