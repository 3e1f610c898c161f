"""The ``report.html`` of a comparison."""

from bayes_tfr.aliases import Record
from bayes_tfr.data.text import counted
from bayes_tfr.evaluation.changes import NEGLIGIBLE, SPLIT, Change, Changes, Published, round_years
from bayes_tfr.evaluation.refits import PARTS
from bayes_tfr.evaluation.verdict import joined
from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.output import style
from bayes_tfr.output.change_plots import NARROW, change_figures
from bayes_tfr.output.digest import evenly, number
from bayes_tfr.output.report import MOST_FIGURES, _render

_MOST_ROWS = 12


def _signed(value: float, digits: int = 3) -> str:
    return f"{'+' if round(value, digits) > 0 else ''}{number(value, digits)}"


def _since(change: Change) -> str:
    since = change.since
    if change.new.history.empty:
        return "The new run's folder holds no data, so the years since cannot be placed in the old fan."
    if since.empty:
        return "The new run has no data for a year that the old one forecast."
    inside = [
        int(since["observed"].between(since[a], since[b]).sum())
        for a, b in (("q10", "q90"), ("q2.5", "q97.5"))
    ]
    last = since.iloc[-1]
    return (
        f"Of the {counted(len(since), 'value')} observed since, {inside[0]} lay inside the old 80% interval, and "
        f"{inside[1]} inside the 95% one. In {since.index[-1]} the TFR was {number(last['observed'])}, against an "
        f"old median of {number(last['q50'])}."
    )


def lead(change: Change) -> list[str]:
    """What changed, in a few sentences."""
    if change.split.empty:
        return [_since(change)]
    row = change.split.iloc[-1]
    first = f"The median for {change.split.index[-1]} was {number(row['old'], 3)}, and is now {number(row['new'], 3)}."
    sizes = row[SPLIT].dropna().abs().sort_values(ascending=False)
    names = PARTS | {"remainder": "the remainder"}
    parts = [f"{names[part]} {_signed(row[part])}" for part in sizes.index[sizes >= NEGLIGIBLE]]
    if parts and len(sizes) > 1:
        first += f" The change of {_signed(row['change'])} is made of: {joined(parts)}."
    if abs(row["remainder"]) >= NEGLIGIBLE and len(sizes) > 1:
        first += f" The remainder comes from {change.remainder}."
    return [first, _since(change)]


def _described(run: Published) -> str:
    data = f", from data to {run.history.index[-1]}" if len(run.history) else ""
    return f"{run.model}, {METHOD_LABEL.get(run.method, run.method)}{data}"


def _section(change: Change) -> Record:
    split, revised = change.split.join(change.official), change.revisions
    variants = split.loc[split.index.intersection(change.official.index)]
    wide, narrow = change_figures(change), change_figures(change, NARROW)
    noise = max(
        (run.fan["q90"] - run.fan["q10"]).reindex(split.index).max() for run in (change.old, change.new)
    )
    paths = [run.basis.fit.count for run in (change.old, change.new) if run.basis]
    return {
        "change": change,
        "lead": lead(change),
        "runs": {"Old": _described(change.old), "New": _described(change.new)},
        "figures": {name: (style.to_png(wide[name]), style.to_png(narrow[name])) for name in wide},
        "split": split.loc[round_years(split.index)].to_dict("index"),
        "since": evenly(change.since, _MOST_ROWS).to_dict("index") if len(change.since) else {},
        "revised": revised.loc[revised["change"].abs().nlargest(5).dropna().index]
        .sort_index()
        .to_dict("index"),
        "counts": [int(revised[name].notna().sum()) for name in ("change", "old", "new")],
        "official": not change.official.empty,
        "variants": variants.loc[round_years(variants.index)].to_dict("index"),
        # the standard error of a difference of two medians, with the sd taken from the 80% interval
        "noise": 1.25 * noise / 2.56 * (2 / min(paths)) ** 0.5 if len(paths) == 2 and len(split) else None,
    }


def changes_report(changes: Changes, command: str) -> str:
    """One page, with a section for each location if they are few."""
    places, summary = list(changes.places.values()), changes.summary()
    sizes = summary[SPLIT].abs()
    largest = (
        sizes.fillna(0)
        .idxmax(axis=1)
        .where((sizes.max(axis=1) >= NEGLIGIBLE) & (sizes.count(axis=1) > 1), "")
    )
    sources = [
        f"{run.source}, for the {side} run"
        for own in places[:1]
        for side, run in (("new", own.new), ("old", own.old))
        if run.source
    ]
    return _render(
        "changes.html",
        changes=changes,
        sections=[_section(own) for own in places] if len(places) <= MOST_FIGURES else [],
        overview=summary.assign(largest=largest).to_dict("index") if len(places) > 1 else {},
        parts=PARTS | {"remainder": "remainder"},
        signed=_signed,
        sources=sources,
        notes=[
            f"{own.location}: {note}" for own in places for note in own.notes if len(places) > MOST_FIGURES
        ],
        command=command or "bayes_tfr.what_changed(new, old, out=...)",
    )
