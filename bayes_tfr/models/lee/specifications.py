"""How much does the forecast depend on what was assumed? Table 2 of Lee (1993), for any models."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from bayes_tfr.data.about import about
from bayes_tfr.errors import InputError
from bayes_tfr.models.base import Model
from bayes_tfr.models.lee.arma import LeeARMA
from bayes_tfr.models.requests import MAX_HORIZON, methods_for, whole_number
from bayes_tfr.models.seeds import Seed, check_seed
from bayes_tfr.priors import DEFAULT


def _label(model: Model) -> str:
    plain = type(model)()
    stated = {name: belief for name, belief in model.beliefs.items() if belief is not DEFAULT}
    stated |= {name: value for name, value in model.options.items() if value != plain.options[name]}
    if model.priors != plain.priors:
        stated["priors"] = model.priors.name  # type: ignore[union-attr]
    words = [
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in stated.items()
    ]
    return f"{model.name}({', '.join(words)})"


def compare_specifications(
    tfr: pd.Series,
    specifications: Iterable[Model | Mapping[str, Any]] | Mapping[str, Model | Mapping[str, Any]],
    horizons: Sequence[int] = (5, 10, 25, 75),
    *,
    method: str = "both",
    seed: Seed = None,
    random_seed: Seed = None,
    draws: int | None = None,
) -> pd.DataFrame:
    """Compare specifications by their forecasts' medians and approximate standard errors.

    Parameters
    ----------
    specifications
        Period models, or dicts of `LeeARMA`'s keywords. To name them, give a dict of those.
    horizons
        Years after the origin.
    method
        ``"bayes"``, ``"plugin"`` or ``"both"``.

    Returns
    -------
    pandas.DataFrame
        ``year``, ``median`` and ``se`` by specification, method and horizon. As in the paper, ``se`` is a
        quarter of the width of the 95% interval.
    """
    named = (
        specifications.items() if isinstance(specifications, Mapping) else ((None, s) for s in specifications)
    )
    models = {}
    for name, specification in named:
        model = specification if isinstance(specification, Model) else LeeARMA(**specification)
        if model.kind != "period":
            raise InputError(f"'{model.name}' is a cohort model. Compare models of the period TFR here.")
        models[name or _label(model)] = model.setup(tfr)  # every one is checked before any is fitted
    steps = [whole_number("A horizon", horizon, 1, MAX_HORIZON) for horizon in horizons]
    if not models or not steps:
        raise InputError("Give at least one specification and one horizon.")
    seed, rows = check_seed(seed, random_seed), {}
    for label, (model, data) in models.items():
        if off_step := [horizon for horizon in steps if horizon % about(data).step]:
            raise InputError(f"The data step by five years, so a horizon of {off_step[0]} has no forecast.")
        for how in methods_for(method):
            fit = (model.fit if how == "bayes" else model.fit_plugin)(data, seed=seed, draws=draws)
            table = fit.forecast(fit.origin + max(steps)).summary()
            for horizon in steps:
                row = table.loc[fit.origin + horizon]
                rows[label, how, horizon] = (row.name, row["q50"], (row["q97.5"] - row["q2.5"]) / 4)
    # Levels in the order given, so that pandas sees a sorted index and looks rows up without a warning.
    codes, levels = zip(*(pd.factorize(pd.Index(keys)) for keys in zip(*rows, strict=True)), strict=True)
    index = pd.MultiIndex(levels, codes, names=["specification", "method", "horizon"])
    return pd.DataFrame(list(rows.values()), index, ["year", "median", "se"])
