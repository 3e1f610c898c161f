"""A model's priors and options written out in full, and a model that is held to what was written."""

from contextlib import suppress
from numbers import Real

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.errors import PriorError
from bayes_tfr.models.specification import Specification
from bayes_tfr.priors import PriorFile, load_priors, to_data
from bayes_tfr.priors.files import FIVE_YEAR


def restated[M: Specification](model: M, **settings: Setting) -> M:
    """The model with further settings. What was not stated can still come from a prior file."""
    return type(model)(**{name: getattr(model, name) for name in vars(model)["_stated"]} | settings)


def written(value: Setting) -> Setting:
    """A belief or option as a prior file has it."""
    data = to_data(value)
    if isinstance(data, dict):
        return {key: written(item) for key, item in data.items() if item is not None}
    return list(map(written, data)) if isinstance(data, list) else "none" if data is None else data


def plain_options(model: Specification) -> Record:
    """Those of its options that a file can hold."""

    def is_plain(value: object) -> bool:
        return all(map(is_plain, value)) if isinstance(value, tuple) else isinstance(value, str | Real | None)

    return {name: written(value) for name, value in model.options.items() if is_plain(value)}


def in_full(model: Specification) -> tuple[Record, Record]:
    """Its table in a prior file that leaves nothing to the defaults; and what differs for five-year steps."""
    by_step = []
    for step in (1, 5):
        with suppress(PriorError):  # a prior file may be for one step only
            filled = model.filled_in(model.beliefs, step, None)
            by_step.append({name: written(belief) for name, belief in filled.items()})
    usual, five_year = by_step[:1] + by_step[-1:] or [{}, {}]
    return usual | plain_options(model), {name: own for name, own in five_year.items() if own != usual[name]}


def held_to[M: Specification](model: M, usual: Record, five_year: Record, file_name: str) -> M:
    """The model with these entries over those of its prior file. What it states itself still comes first."""
    file, options, suffixed = load_priors(model.priors), plain_options(model), f"{model.name}.{FIVE_YEAR}"
    tables = {} if file.name == "default" else file.tables
    changed = {name: own for name, own in usual.items() if options.get(name, ...) != written(own)}
    kept = {name: own for name, own in tables.get(suffixed, {}).items() if name not in usual}
    merged = {model.name: tables.get(model.name, {}) | changed, suffixed: kept | five_year}
    return restated(model, priors=PriorFile(file_name, step=file.step, tables=merged))
