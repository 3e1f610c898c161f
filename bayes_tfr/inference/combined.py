"""One forecast from several: a mixture of their whole paths."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Setting
from bayes_tfr.data.about import about
from bayes_tfr.data.text import listing
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import DataError, InputError
from bayes_tfr.inference.forecast import Forecast, Provenance
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models.seeds import stream


def side_by_side(forecasts: Sequence[PeriodForecast], names: Sequence[str]) -> PeriodForecast:
    """Forecasts of one location each, as one of them all. Their paths are not joint."""
    first, index = forecasts[0], pd.Index(names, name="location")
    if odd := [own for own in forecasts if not own.draws.coords.equals(first.draws.coords)]:
        raise DataError(
            f"{first.location} and {odd[0].location} differ in their years or their numbers of paths. Make a forecast "
            "of each."
        )

    def joined(arrays: Iterable[xr.DataArray]) -> xr.DataArray:
        return xr.concat(list(arrays), index, join="outer").transpose(
            ..., "location", "year", missing_dims="ignore"
        )

    errors = next((about(own.data).errors for own in forecasts if own.has_errors), "none")
    series = {
        name: joined(own.data.get(name, own.data["tfr"]) for own in forecasts) for name in ("tfr", "reported")
    }
    codes = ("location", [about(own.data).code or "" for own in forecasts])
    facts = about(first.data).attrs | {"location": "", "code": None, "errors": errors}
    extras = {} if errors == "none" else {"past": joined(own.past for own in forecasts)}
    shared = [note for note in first.notes if all(note in own.notes for own in forecasts)]
    notes = [
        f"{note} ({name})"
        for name, own in zip(names, forecasts, strict=True)
        for note in own.notes
        if note not in shared
    ]
    data = xr.Dataset(series, {"code": codes}, facts)
    draws = joined(own.draws for own in forecasts)
    return PeriodForecast(
        None, draws, data, shared + notes, extras, provenance=first.provenance, seed=first.seed
    )


def checked_weights(weights: Setting, count: int) -> np.ndarray:
    """The shares of `count` members. None stands for equal ones."""
    try:
        numbers = np.ones(count) if weights is None else np.array(weights, float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (count,) or not (np.isfinite(numbers) & (numbers >= 0)).all() or not numbers.any():
        raise InputError(
            f"The weights must be {count} numbers, one for each member, none negative and not all 0; not {weights!r}."
        )
    return numbers / numbers.sum()


def _check_alike(first: Forecast, other: Forecast) -> None:
    def span(forecast: Forecast, dim: str) -> str:
        labels = forecast.draws[dim].values
        steps = set(np.diff(labels).tolist())
        return (
            f"{labels[0]}-{labels[-1]} by {steps.pop()}" if len(steps) == 1 else ", ".join(map(str, labels))
        )

    facts: list[tuple] = [("kinds", first.kind, other.kind), ("origins", first.origin, other.origin)]
    facts += [("places", *(listing(sorted(own.locations), 10**6) for own in (first, other)))]
    for dim in (
        dim for dim in ("year", "cohort", "age") if dim in first.draws.dims and dim in other.draws.dims
    ):
        facts.append((f"{dim}s", span(first, dim), span(other, dim)))
    for what, one, another in facts:
        if one != another:
            raise InputError(
                f"'{first.model}' and '{other.model}' differ in their {what}: {one!s:.80} and {another!s:.80}. "
                "Forecast both from the same data, to the same end and in the same steps."
            )


def _like(array: xr.DataArray, template: xr.DataArray) -> np.ndarray:
    """An `array` of one member as rows, with the locations and years of the `template`."""
    if "location" in array.dims and "location" not in template.dims:
        array = array.isel(location=0, drop=True)
    labels = {dim: template[dim] for dim in template.dims[2:] if dim in array.dims}
    return as_rows(array.reindex(labels)).reshape(-1, *template.shape[2:])


def combine[F: Forecast](
    forecasts: Iterable[F], weights: Sequence[float] | None = None, *, name: str = "ensemble"
) -> F:
    """Mix the whole paths of several forecasts. Where they disagree, the mix is wider than either.

    Parameters
    ----------
    forecasts
        Of the same places and years, from any models or files. The mix has as many paths as the one with the fewest.
    weights
        The share of the paths that each gives. They need not add up to 1, and are equal by default.
    name
        What tables and charts call the model.

    Examples
    --------
    >>> from bayes_tfr import LeeARMA, Naive
    >>> members = [model.fit_plugin("Norway", seed=1).forecast(2040) for model in (LeeARMA(), Naive())]
    >>> combine(members, weights=[0.7, 0.3]).model
    'ensemble'
    """
    members = (
        list(forecasts) if isinstance(forecasts, Iterable) and not isinstance(forecasts, Forecast) else []
    )
    if len(members) < 2 or not all(isinstance(member, Forecast) for member in members):
        raise InputError(
            "combine takes a list of two or more forecasts, as in combine([a.forecast(), b.forecast()])."
        )
    if any(own.baseline is not None for own in members):
        raise InputError(
            "Scenarios cannot be combined. Combine the free forecasts, and then use steps.Given on the mix."
        )
    shares, first = checked_weights(weights, len(members)), members[0]
    for other in members[1:]:
        _check_alike(first, other)
    sizes = [own.draws.shape[0] * own.draws.shape[1] for own in members]
    shape, count = members[int(np.argmin(sizes))].draws.shape[:2], min(sizes)
    taken = np.diff(np.rint(count * shares.cumsum()), prepend=0).astype(int)
    order = stream(first.seed, first.data, "ensemble").permutation(count)

    def mixed(arrays: list[xr.DataArray]) -> xr.DataArray:
        template = arrays[0].isel(chain=[0] * shape[0], draw=[0] * shape[1])
        template = template.assign_coords(chain=np.arange(shape[0]), draw=np.arange(shape[1]))
        parts = (
            _like(x, template)[np.arange(n) * size // max(n, 1)]
            for x, n, size in zip(arrays, taken, sizes, strict=True)
        )
        return template.copy(data=np.concatenate(list(parts))[order].reshape(template.shape))

    extras, data = {}, first.data
    if periods := [own for own in members if isinstance(own, PeriodForecast)]:
        extras = {"start": mixed([own.start for own in periods])}
        if any(own.has_errors for own in periods):
            extras["past"] = mixed([own.past for own in periods])
        data = data.assign_attrs(
            errors=next((about(own.data).errors for own in periods if own.has_errors), "none")
        )
        data = data if "reported" in data else data.assign(reported=data["tfr"])
    parts = ", ".join(f"{share:.0%} from '{own.model}'" for own, share in zip(members, shares, strict=True))
    methods = {own.method for own in members}
    warned = [
        f"{note} ('{own.model}')" for own in members for note in own.notes if note.startswith("Warning")
    ]
    kind = PeriodForecast if periods else type(first)
    return kind(  # type: ignore[return-value]
        None,
        draws := mixed([own.draws for own in members]),
        data,
        [f"A mix of whole paths: {parts}.", *warned],
        extras,
        provenance=Provenance(
            name,
            f"A mix of {listing(own.model for own in members)}",
            methods.pop() if len(methods) == 1 else "paths",
        ),
        seed=first.seed,
        _mixed=(tuple(members), draws),
    )
