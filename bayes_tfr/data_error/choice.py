"""Which errors apply to some data: what the user asks for, what the data say themselves, or the default."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Setting
from bayes_tfr.data.about import ErrorKind
from bayes_tfr.data.reported import Evidence
from bayes_tfr.data_error.revisions import LATEST, Revisions
from bayes_tfr.data_error.sources import Sources
from bayes_tfr.errors import InputError, PriorError, suggest
from bayes_tfr.priors import Between, Prior, check_belief
from bayes_tfr.priors.distributions import HalfNormal
from bayes_tfr.priors.syntax import parse_value

type DataErrorArgument = str | float | Prior | Between | Revisions | Sources | pd.Series | None
"""What ``data_error`` takes. See docs/uncertain-data.md."""

LARGEST = 0.5
"""A relative error lies below this."""
UNKNOWN = HalfNormal(0.1)
"""The prior of ``"estimate"``. It allows a register's error as well as that of a small survey."""
_WORDS = ("none", "un", "estimate")
_EVIDENCE = {
    "stated": "their own standard errors",
    "counts": "births and exposures",
    "sources": "several sources",
}


@dataclass(frozen=True)
class Choice:
    """A kind of error, with its size if that is not in the data."""

    kind: ErrorKind
    size: Any = None


def parse(data_error: Setting) -> Choice | None:
    """What the user asked for, if anything."""
    if data_error is None:
        return None
    for kind, family in (("un", Revisions), ("sources", Sources), ("stated", pd.Series)):
        if isinstance(data_error, family):
            return Choice(kind, data_error)  # type: ignore[arg-type]
    given, text = data_error, data_error.strip().lower() if isinstance(data_error, str) else ""
    if text in _WORDS:
        return {"none": Choice("none"), "un": Choice("un", LATEST)}.get(text, Choice("relative", UNKNOWN))
    usage = "Give none, un, estimate, a relative error such as 3% or 0.03, or a prior such as 1%..5%."
    try:
        if text:
            both = re.sub(r"^([\d.]*\d)(\.\.[\d.]+ ?%)$", r"\1%\2", data_error.strip())  # as in 1..5%
            given = parse_value(re.sub(r"(\d+(?:\.\d+)?|(?<!\.)\.\d+) ?%", r"\1e-2", both))
        size = check_belief("data_error", given)
    except PriorError as error:
        hint = suggest(text, _WORDS) if text.isalpha() else f" {error}" if "(" in text else ""
        raise InputError(f"--data-error cannot be {data_error!r}.{hint} {usage}") from None
    size = size.prior(0, LARGEST) if isinstance(size, Between) else size
    is_prior = isinstance(size, Prior) and size.mass(0, LARGEST) > 0.25
    if not is_prior and not (isinstance(size, Real) and 0 <= float(size) < LARGEST):
        raise InputError(f"--data-error {data_error} must lie between 0 and {LARGEST:.0%}. {usage}")
    return Choice("relative", size) if size else Choice("none")


def choose(data_error: Setting, evidence: Evidence | None, newest_un_estimates: bool) -> Choice:
    """The errors that apply. The data's own `evidence` needs no asking, and allows no other kind beside it."""
    asked = parse(data_error)
    if asked is None:
        return (
            Choice(evidence) if evidence else Choice("un", LATEST) if newest_un_estimates else Choice("none")
        )
    if asked.kind == "sources" and evidence != "sources":
        raise InputError(
            "--unbiased names a source, but the data do not hold several estimates with a column "
            "'source'. Leave it out."
        )
    if evidence and asked.kind not in ("none", "sources"):
        shown = "" if isinstance(data_error, pd.Series | Revisions) else f" {data_error}"
        raise InputError(
            f"The data come with {_EVIDENCE[evidence]}, so --data-error{shown} would be a second kind of error. "
            "Leave the flag out to use theirs, or give --data-error none to take the values as exact."
        )
    return asked


def looks_interpolated(tfr: np.ndarray) -> bool:
    """Whether the last 25 values bend smoothly or not at all, as estimates do and counts of births do not."""
    bends = np.diff(tfr[-25:], 2)
    bends = bends[~np.isnan(bends)]
    if len(bends) < 12:
        return False
    is_finely_rounded = (np.nan_to_num(tfr[-25:]).round(2) != np.nan_to_num(tfr[-25:])).any()
    is_straight = is_finely_rounded and np.median(np.abs(bends)) < 0.002 * np.nanmean(tfr[-25:])
    return bool(is_straight or bends[1:] @ bends[:-1] > 0.45 * bends @ bends)
