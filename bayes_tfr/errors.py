"""The errors and warnings that the package raises on purpose."""

import difflib
import logging
import warnings
from collections.abc import Iterable
from contextvars import ContextVar

OUT_OF_MEMORY = "The memory ran out. Ask for fewer --draws, --jobs, locations or years (--until)."


class BayesTFRError(Exception):
    """Base of every error of this package. The message names the cause and the way out."""


class InputError(BayesTFRError, ValueError):
    """An argument that cannot be used. The command line exits with 2 on it."""


class DataError(InputError):
    """A file, series or table that cannot be read or used."""


class PriorError(InputError):
    """A prior, fixed value or model option that is invalid, or that the data contradict."""


class StorageError(InputError):
    """A saved fit that cannot be opened, or a place that cannot be written to."""


class SamplingError(BayesTFRError, RuntimeError):
    """The sampler or the optimiser could not produce a result."""


class BayesTFRWarning(UserWarning):
    """Something that a user should know about a result that was still produced."""


class ConvergenceWarning(BayesTFRWarning):
    """The chains have not converged, so the result is not yet reliable."""


def warn(message: str, category: type[BayesTFRWarning] = BayesTFRWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    warnings.warn(message, category, skip_file_prefixes=(__file__.removesuffix("errors.py"),))


IS_TELLING = ContextVar("is_telling", default=True)


def tell(message: str) -> None:
    """Say at once what takes the time. It goes to standard error, unless the logger ``bayes_tfr`` is set otherwise."""
    if IS_TELLING.get():
        logging.getLogger("bayes_tfr").warning(message)


def suggest(word: str, options: Iterable[str], likeness: float = 0.6) -> str:
    """Return `` Did you mean 'x'?`` for the option nearest to `word`, or "" if none is near."""
    by_folded = {option.casefold(): option for option in options}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=likeness)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
