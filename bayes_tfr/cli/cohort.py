"""The ``cohort`` command."""

from functools import partial
from typing import Annotated, Any

from typer import Option

from bayes_tfr.cli import options as o
from bayes_tfr.cli.display import say
from bayes_tfr.cli.later import read_later
from bayes_tfr.cli.models import build_model
from bayes_tfr.cli.running import run_and_show, saved_fit
from bayes_tfr.errors import InputError
from bayes_tfr.models import model_names


def cohort(
    source: o.Source = None,
    location: o.Locations = None,
    everywhere: o.All = False,
    column: o.Column = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    per: o.Per = None,
    exposure: o.Exposure = None,
    model: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"{', '.join(model_names('cohort'))}, or FILE.py:NAME. Default: the best for the data.",
        ),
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
    by_order: Annotated[
        bool, Option("--by-order", help="Also write birth orders and childlessness to --out.")
    ] = False,
    priors: o.Priors = None,
    settings: o.Settings = None,
    backend: o.Backend = None,
    draws: o.Draws = None,
    trajectories: o.Trajectories = None,
    xlsx: o.Xlsx = False,
    title: o.Title = None,
    quantiles: o.Quantiles = None,
    seed: o.Seed = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
) -> None:
    """Complete the fertility or marriage of cohorts that are still young."""
    o.check_choice_of_locations(source, location, everywhere)
    if by_order and column is not None:
        raise InputError(
            "--by-order reads every birth order and their total, so --column cannot apply. Leave it out."
        )
    if by_order and out is None:
        raise InputError("Forecasts by birth order are written to files. Give a folder with --out.")
    births = None if cohorts is None else o.parse_years(cohorts, "--cohorts")
    reading: dict[str, Any] = {
        "sheet": sheet,
        "encoding": encoding,
        "per": per,
        "exposure": exposure,
        "since": since,
        "from_age": from_age,
    }
    saved = saved_fit(
        source,
        "cohort",
        model,
        priors=priors,
        set=settings,
        draws=draws,
        backend=backend,
        origin=origin,
        column=column,
        by_order=by_order or None,
        **reading,
    )
    data: Any = saved
    later, then = None, []
    if saved is not None:
        chosen = saved.model
    else:
        from bayes_tfr.data import read_cohorts, read_orders
        from bayes_tfr.models.choice import choose_cohort_model
        from bayes_tfr.steps import Orders

        read = partial(read_orders) if by_order else partial(read_cohorts, column=column)
        data = read(source, location, origin=origin, **reading)
        then = [Orders(data)] if by_order else []
        o.chosen_locations(data, location, everywhere)
        if model is None:
            model, reason = choose_cohort_model(data)
            say(f"Model: {model}. {reason}")
        chosen = build_model(model, "cohort", priors, settings)
        if origin is not None and out is not None:
            later = read_later(partial(read, source, location, **reading))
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
        locations=location if saved else None,
        cohorts=births,
        until_age=until_age,
        later=later,
        then=then,
        xlsx=xlsx,
        title=title,
        quantiles=o.parse_quantiles(quantiles),
        **run,
    )
