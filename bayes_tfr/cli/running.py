"""What the ``forecast`` and ``cohort`` commands share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from typer import Exit

from bayes_tfr.cli import options as o
from bayes_tfr.cli.display import progress_bar, say, show_batch
from bayes_tfr.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayes_tfr.inference.fit import Fit
    from bayes_tfr.models.base import Model


def saved_fit(source: str | None, kind: str, model: str | None, **unwanted: Any) -> "Fit | None":
    """The saved fit that `source` names, if it does, after refusing the flags that would need a new fit."""
    from bayes_tfr.inference.storage import is_saved_fit, load

    if source is None or not is_saved_fit(source):
        return None
    is_own = model is not None and ".py" in model
    fit = load(source, o.find_model(str(model), kind) if is_own else None)
    if fit.model.name == "regional":
        raise InputError(
            f"{source} holds regions' ratios to a total. Give the regions' data, and --total with fit.nc."
        )
    if fit.model.kind != kind:
        raise InputError(
            f"{source} is a fit of the {fit.model.kind} model '{fit.model.name}'. "
            f"Use `bayes-tfr {o.COMMANDS[fit.model.kind]}`."
        )
    refuse_flags(
        f"{source} is already fitted", model=None if is_own or model == fit.model.name else model, **unwanted
    )
    return fit


def refuse_flags(reason: str, **flags: Any) -> None:
    """Refuse those of the `flags` that were given."""
    if given := [name.replace("_", "-") for name, value in flags.items() if value is not None]:
        raise InputError(f"{reason}, so --{given[0]} cannot apply. Leave it out, or give the data alone.")


def age_rates(
    file: str | None, names: list[str], regions: Sequence[str] = (), **reading: Any
) -> "pd.DataFrame":
    """Age rates for the locations, under the same names: from `file`, or else built in; and for `regions` that
    it has.
    """
    import pandas as pd

    from bayes_tfr.data import identify, read_rates
    from bayes_tfr.data.matching import find_locations, match_locations

    if file is None and (unknown := [name for name in names if identify(name) is None]):
        raise InputError(
            f"There are no built-in age rates for '{unknown[0]}'. Give some with --rates FILE, or name the country "
            "in a column 'location'."
        )
    rates = read_rates(file, None if file else names, **reading)
    known = rates["location"].unique()
    unnamed = len(names) == len(known) == 1 and (
        not rates.attrs.get("named", True) or identify(names[0]) is None
    )
    matched = {name: known[0] if unnamed else match_locations(name, known)[0] for name in names}
    matched |= find_locations(regions, known)
    return pd.concat([rates[rates["location"] == own].assign(location=name) for name, own in matched.items()])


def run_and_show(data: Any, model: "Model | None", method: str | None, **keywords: Any) -> None:
    """Without a `model`, the forecasts are already made: they are the data, or the ``total``."""
    from bayes_tfr.batch.many import forecast_many
    from bayes_tfr.inference.fit import Fit

    first: Any = data[0] if isinstance(data, list) else data
    attrs, made = (first if hasattr(first, "attrs") else first.data).attrs, keywords.get("total") or first
    method = method or ("plugin" if isinstance(made, Fit) and made.method == "plugin" else "both")
    with progress_bar("Fitting") as progress:
        batch = forecast_many(
            data, model or "lee", method=method, command=o.command_line(), progress=progress, **keywords
        )
    say(attrs.get("notes", []))
    show_batch(
        batch, model.title if model else made.provenance.title, attrs.get("source", ""), keywords["out"]
    )
    if batch.failures:
        raise Exit(1)
