"""What the ``forecast`` and ``cohort`` commands share."""

import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from typer import Exit

from bayes_tfr.aliases import Record
from bayes_tfr.cli import options as o
from bayes_tfr.cli.display import progress_bar, say, show_batch
from bayes_tfr.cli.models import build_models, combined, find_model
from bayes_tfr.cli.recording import note_data, run_files, typed_command
from bayes_tfr.errors import DataError, InputError, warn

if TYPE_CHECKING:
    import pandas as pd

    from bayes_tfr.inference.fit import Fit
    from bayes_tfr.models.base import Model


def own_model(model: str, kind: str) -> "Model | type[Model]":
    """What ``--model`` names for a saved fit."""
    return (
        combined(build_models([model], kind, None, None), None) if "," in model else find_model(model, kind)
    )


def saved_fit(source: str | None, kind: str, model: str | None, **unwanted: Any) -> "Fit | None":
    """The saved fit that `source` names, if it does, after refusing the flags that would need a new fit."""
    from bayes_tfr.inference.storage import is_saved_fit, load

    if source is None or not is_saved_fit(source):
        return None
    is_own = model is not None and ".py" in model
    fit = load(source, own_model(str(model), kind) if is_own else None)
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


def rates_in(file: str, reading: Record) -> "tuple[pd.DataFrame, bool]":
    """The rates by age in `file`, and whether it holds births, which took ``--exposure``."""
    from bayes_tfr.data import read_rates
    from bayes_tfr.data.side_files import side_file

    with side_file(file) as (path, choices):
        read = partial(read_rates, path, since=reading["since"], origin=reading["origin"], **choices)
        try:
            return read(exposure=reading["exposure"]), reading["exposure"] is not None
        except DataError as error:
            try:
                return read(), False
            except DataError:
                raise error from None


def holds_births(source: str | None, locations: list[str] | None, reading: Record) -> bool:
    """Whether the source can be read with ``--exposure``."""
    from bayes_tfr.data import read_panel

    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return not read_panel(source, locations, **reading).empty
    return False


def usual_rates(
    source: str | None, names: list[str], regions: Sequence[str], reading: Record
) -> "pd.DataFrame":
    """Each location's rates by age from the source, if it is a file that has ages; else the built-in ones."""
    import pandas as pd

    from bayes_tfr.data import identify, read_rates
    from bayes_tfr.data.read import NoAges

    found, years = dict[str, pd.DataFrame](), {key: reading[key] for key in ("since", "origin")}
    is_file = source is not None and (os.path.isfile(source) or "://" in source)
    batches = [list(dict.fromkeys([*names, *regions]))] if is_file else []
    while batches:  # halved until the locations at fault are found
        asked = batches.pop()
        try:
            with warnings.catch_warnings(action="ignore"):  # its doubts were told with its TFRs
                table = read_rates(source, asked, **reading)
            found |= {name: table[table["location"] == name] for name in asked}
        except NoAges:
            break
        except InputError as error:
            if len(asked) > 1:
                batches += [asked[::2], asked[1::2]]
            else:
                warn(f"The source's own rates by age are not used for {asked[0]}. {error}")
    if unknown := [name for name in names if name not in found and identify(name) is None]:
        raise InputError(
            f"There are no built-in age rates for '{unknown[0]}'. Give rows for it with --rates FILE, even if it is a "
            "total of regions; or name the country in a column 'location'."
        )
    if lacking := [name for name in names if name not in found]:
        found[""] = for_locations(read_rates(None, lacking, **years), lacking, ())
    rates = pd.concat(found.values())
    rates.attrs = next(iter(found.values())).attrs | {
        "source": "; ".join({own.attrs["source"]: 0 for own in found.values()})
    }
    return rates


def for_locations(rates: "pd.DataFrame", names: list[str], regions: Sequence[str]) -> "pd.DataFrame":
    """The `rates` of the locations, under the same names; and of `regions` that have any."""
    import pandas as pd

    from bayes_tfr.data import identify
    from bayes_tfr.data.matching import find_locations, match_locations
    from bayes_tfr.data.text import listing

    known = rates["location"].unique()
    unnamed = len(names) == len(known) == 1 and (
        not rates.attrs.get("named", True) or identify(names[0]) is None
    )
    if not unnamed and (lacking := sorted(set(names) - set(find_locations(names, known)))):
        raise InputError(
            f"{rates.attrs['source']} has no rates by age for {listing(lacking)}. It has {listing(known)}. Add rows "
            "for each, a total of regions too."
        )
    matched = {name: known[0] if unnamed else match_locations(name, known)[0] for name in names}
    matched |= find_locations(regions, known)
    return pd.concat([rates[rates["location"] == own].assign(location=name) for name, own in matched.items()])


def run_and_show(data: Any, model: "Model | None", method: str | None, **keywords: Any) -> None:
    """Without a `model`, the forecasts are already made: they are the data, or the ``total``."""
    from bayes_tfr.batch.many import forecast_many
    from bayes_tfr.batch.sources import USUAL_MODEL
    from bayes_tfr.inference.fit import Fit

    first: Any = data[0] if isinstance(data, list) else data
    attrs, made = (first if hasattr(first, "attrs") else first.data).attrs, keywords.get("total") or first
    method = method or ("plugin" if isinstance(made, Fit) and made.method == "plugin" else "both")
    note_data(data)
    with progress_bar("Fitting") as progress:
        batch = forecast_many(
            data, model or USUAL_MODEL, method=method, command=typed_command(), progress=progress, **keywords
        )
    batch.files += run_files()
    say(attrs.get("notes", []))
    show_batch(
        batch, model.title if model else made.provenance.title, attrs.get("source", ""), keywords["out"]
    )
    if batch.failures:
        raise Exit(1)
