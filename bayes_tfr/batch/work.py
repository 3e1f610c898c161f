"""Do one job: fit, forecast, and return the results as bytes. It touches no disk."""

from typing import Any

import pandas as pd

from bayes_tfr.batch import sums
from bayes_tfr.batch.job import Job, Result
from bayes_tfr.evaluation.verdict import of_checks
from bayes_tfr.inference.fit import SAMPLED_BY, Fit
from bayes_tfr.inference.storage import to_bytes
from bayes_tfr.models.base import Method
from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.output import tables
from bayes_tfr.regions.forecast import fit_regions, forecast_regions


def _fit(job: Job, method: Method) -> Fit:
    if job.saved is not None and job.saved.method == method:
        return job.saved
    seed = job.saved.seed if job.saved and job.plan.seed is None else job.plan.seed
    if method == "plugin":
        return job.model.fit_plugin(job.data, seed=seed, draws=job.plan.draws)
    return job.model.fit(job.data, seed=seed, draws=job.plan.draws, backend=job.plan.backend)


def _of(frame: pd.DataFrame | None, location: str) -> pd.DataFrame | None:
    return None if frame is None else frame[frame["location"] == location]


def _by_age(
    job: Job, forecasts: list[Any], summed: sums.Sums, notes: list[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """One location's tables and figures by age, and of births."""
    from bayes_tfr.ages.births import forecast_births
    from bayes_tfr.ages.forecast import forecast_by_age
    from bayes_tfr.output import age_plots, style

    parts: dict[str, list[pd.DataFrame]] = {}
    figures, location = {}, forecasts[0].location
    rates = _of(job.rates, location)
    if job.regions and rates is not None and rates.empty:  # a region borrows its total's pattern
        rates = _of(job.rates, next(iter(job.ids)))
    is_summed = len(job.stems) > 1 or job.stems[location]
    for forecast in forecasts:  # one at a time: paths by single age are large
        by_age = forecast_by_age(forecast, rates)
        found = {"by_age": by_age.summary(), "mean_age": by_age.mean_age_summary()}
        if forecast is forecasts[0]:
            figures["by_age"] = age_plots.age_figure(by_age)
            notes += by_age.notes
        if job.women is not None and location in job.women.attrs["counted"]:
            births = forecast_births(by_age, job.women, assumed_births=job.births)
            for name, table in (("births", births.summary()), ("births_sums", births.sums())):
                found[name] = tables.labelled(table, location, forecast.fit)
            if is_summed and not (job.regions and location == next(iter(job.ids))):
                sums.add(summed, ("births", sums.ALL, forecast.method), births.draws)
            if forecast is forecasts[0]:
                figures["births"], (ax,) = style.new_figure()
                births.plot(ax)
                notes += births.notes
        for name, table in found.items():
            parts.setdefault(name, []).append(table)
        del by_age
    return {name: pd.concat(frames) for name, frames in parts.items()}, figures


def _add_details(job: Job, result: Result, forecasts: list[Any], check: Any, summed: sums.Sums) -> None:
    """One location's trajectories, figures and share of the report."""
    from bayes_tfr.output import fonts, report, style

    first, stem = forecasts[0], job.stems[forecasts[0].location]
    named: dict[str, Any] = {
        "trajectories": tables.trajectories_csv(first, job.ids[first.location], job.plan.trajectories)
    }
    if job.model.kind != "period":
        from bayes_tfr.output.cohort_plots import cohort_figure

        figures = {"forecast": cohort_figure(forecasts, later=_of(job.later, first.location))}
    else:
        from bayes_tfr.output.fan import fan_figure

        figures = {"forecast": fan_figure(forecasts)}
    if job.rates is not None:
        more, drawn = _by_age(job, forecasts, summed, result.record["notes"])
        named, figures = named | more, figures | drawn
    until = job.plan.request.get("until")
    shown = [forecast.fit.model.exhibits(forecast.fit, first.location, until) for forecast in forecasts]
    for name, exhibit in shown[0].items():
        pairs = zip(shown, forecasts, strict=True)
        named[name] = pd.concat(
            [tables.labelled(own[name].summary(), first.location, f.fit) for own, f in pairs]
        )
        figures[name], (ax,) = style.new_figure()
        exhibit.plot(ax)

    result.add(first.location, named)
    if not fonts.is_legible(first.location) and fonts.NO_FONT not in result.record["warnings"]:
        result.record["warnings"].append(fonts.NO_FONT)
    pictures = {name: style.to_png(figure) for name, figure in figures.items()}
    for name, png in pictures.items():
        result.files[f"{'plots' if name == 'forecast' else name}/{stem}.png" if stem else f"{name}.png"] = png
    if job.plan.report_command is not None:
        captioned = {exhibit.caption: pictures[name] for name, exhibit in shown[0].items()}
        captioned |= {result.record["notes"][-1]: pictures["births"]} if "births" in pictures else {}
        page = report.location_report(
            forecasts, check, pictures["forecast"], job.plan.report_command, captioned
        )
        result.files["report.html"] = page.encode()
    else:
        result.record["digests"][first.location] = report.digest(forecasts, check)


def _record(fits: list[Fit], forecasts: list[list[Any]]) -> dict[str, Any]:
    """`fits` are those of the first method, and `forecasts` hold what each method made."""
    notes: dict[str, list[str]] = {}
    for parts in forecasts:
        for note in (note for part in parts for note in part.notes):
            notes.setdefault(note, []).append(METHOD_LABEL[parts[0].method])
    main, doubtful = fits[0], [fit for fit in fits if not fit.converged]
    return {
        "warnings": [
            *(text for fit in fits for text in fit.cautions),
            *(str(fit.convergence) for fit in doubtful),
        ],
        "notes": [note if len(by) == len(forecasts) else f"{by[0]}: {note}" for note, by in notes.items()],
        "converged": not doubtful,
        "sampling": [
            SAMPLED_BY[main.backend],
            str(main.convergence) * (not doubtful and main.method == "bayes"),
        ],
        "digests": {},
    }


def run_job(job: Job) -> Result:
    """Fit and forecast by each method of the plan."""
    fits, plan = [_fit(job, method) for method in job.plan.methods], job.plan
    made = [[fit.forecast(**plan.request, given=job.given, seed=plan.seed)] for fit in fits]
    for parts in made if job.regions else ():
        assert job.regions is not None
        ratios = fit_regions(job.regions.model, job.regions.data, parts[0].fit, plan.backend)
        parts.append(forecast_regions(parts[0], ratios))
    main, result = fits[0], Result(record=_record([part.fit for part in made[0]], made))
    result.add(main.location, tables.fit_tables(fits))
    if job.regions:
        result.add(
            f"{main.location} (regions)", tables.fit_tables([parts[1].fit for parts in made], main.location)
        )
    check = None
    if plan.details:
        stem = "" if job.model.pools or job.regions else job.stems[main.location]
        kept = job.saved if job.saved and job.saved.method == "bayes" else main  # never lose a posterior
        result.files[f"fits/{stem}.nc" if stem else "fit.nc"] = to_bytes(kept)
        check = main.check() if len(job.ids) == 1 or job.regions else None
        if check is not None:
            result.record["sampling"].append(" ".join(of_checks(main, check.table)))
        if job.regions:
            result.files["regions.nc"] = to_bytes(ratios := made[0][1].fit)
            verdict = f"The regions' ratios, together: {ratios.check().verdict}"
            result.record["regions"] = {"total": main.location, "notes": [*made[0][1].notes, verdict]}
    summed: sums.Sums = {}
    for location in job.ids:
        forecasts = [parts[-1].select(location) for parts in made]
        forecasts = [forecast.annual() for forecast in forecasts] if plan.annual else forecasts
        result.add(location, tables.forecast_tables(forecasts, details=plan.details))
        for name, shares in job.groups.items():
            for forecast in forecasts if location in shares else ():
                sums.add(summed, ("groups", name, forecast.method), shares[location] * forecast.draws)
        if plan.details:
            _add_details(job, result, forecasts, check if forecasts[0].fit is main else None, summed)
    result.record["notes"] = list(dict.fromkeys(result.record["notes"]))
    if summed:
        result.tables[sums.PIECE] = {main.location: sums.pack(summed)}
    return result
