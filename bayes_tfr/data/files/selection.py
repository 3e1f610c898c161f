"""Choosing the one series that is meant, where a table has several for a location, year and age."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_tfr.data.files.layout import COLUMNS, LEVELS, ROWS, Dimension, Layout, Role
from bayes_tfr.data.files.locations import NotHere, without_shared_words
from bayes_tfr.data.files.months import adds_up_months
from bayes_tfr.data.files.numbers import read_numbers
from bayes_tfr.data.files.scores import CLEAR, GENERAL, GENERAL_COUNT, UNKNOWN, Purpose, score
from bayes_tfr.data.files.units import USUAL_TFR
from bayes_tfr.data.files.vocabulary import means, plain, says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.places import is_known_place
from bayes_tfr.data.text import listing, shown
from bayes_tfr.errors import DataError, suggest

_AND = " | "


def _keep(layout: Layout, dimension: Dimension, labels: list[str]) -> Layout:
    return layout.keep(dimension.axis, dimension.where(set(labels).__contains__))


def _matching(labels: list[str], wanted: str) -> list[list[str]]:
    """The labels that are `wanted` exactly, but for their spelling, in one level, and in part."""
    key = plain(wanted)
    return [
        [label for label in labels if label == wanted],
        [label for label in labels if key and plain(label) == key],
        [label for label in labels if key and key in map(plain, label.split(LEVELS))],
        [label for label in labels if key and f" {key} " in f" {plain(label)} "],
    ]


def apply_column(layout: Layout, column: str) -> Layout:
    """Keep the column, or the rows, whose label is `column`. Several labels are joined by ``|``."""
    for wanted in map(str.strip, column.split("|")):
        dimensions = [
            d for d in layout.having("other", "section", "remark", "location") if len(d.labels) < 50_000
        ]
        dimensions.sort(key=lambda d: (d.role == "remark", -d.axis))
        matches = [_matching(dimension.used_labels(), wanted) for dimension in dimensions]
        hits = (
            (d, found[way])
            for way in range(4)
            for d, found in zip(dimensions, matches, strict=True)
            if found[way]
        )
        if hit := next(hits, None):
            layout = _keep(layout, *hit)
        elif not any(_matching(layout.caption + layout.title, wanted)):
            options = [
                label
                for d in dimensions
                if d.role in ("other", "section")
                for label in d.used_labels()
                if label
            ]
            options = options + list(filter(None, layout.caption))
            hint = suggest(wanted, options) or (
                f" It has {listing(options)}." if options else " Leave out --column."
            )
            raise NotHere(f"{layout.name} has no column of values or row label {shown(wanted)}.{hint}")
    return layout


def _keys(layout: Layout, axis: int, by_source: bool) -> np.ndarray:
    """One number for each location, year and age along `axis`; and for each estimate, if `by_source`."""
    keys = np.zeros(layout.shape[axis], np.int64)
    estimate: tuple[Role, ...] = ("source", "method", "date") if by_source else ()
    for dimension in layout.having("location", "time", "cohort", "age", "order", *estimate):
        if dimension.axis == axis:
            items = dimension.meanings if dimension.role in ("time", "cohort", "age") else dimension.labels
            ranks = {item: rank for rank, item in enumerate(dict.fromkeys(items))}
            keys *= len(ranks)
            keys += np.array([ranks[item] for item in items], np.int32)[dimension.codes]
    return keys


def _splitting(layout: Layout, *roles: str, by_source: bool = False) -> list[Dimension]:
    """The dimensions that tell apart several values for one location, year and age."""
    found = []
    for axis in (ROWS, COLUMNS):
        varied = [d for d in layout.dimensions if d.role in roles and d.axis == axis and len(d.used()) > 1]
        if varied:
            keys, distinct = pd.factorize(_keys(layout, axis, by_source))
            for dimension in varied if len(distinct) < len(keys) else []:
                one_of_each = np.empty(len(distinct), dimension.codes.dtype)
                one_of_each[keys] = dimension.codes
                if (one_of_each[keys] != dimension.codes).any():
                    found.append(dimension)
    return found


def _is_total(label: str, others: list[str]) -> bool:
    shared = set.intersection(*(set(plain(other).split()) for other in others))
    own = " ".join(word for word in plain(label).split() if word not in shared)
    parts = [part for part in label.split(LEVELS) if not all(part in other.split(LEVELS) for other in others)]
    return (
        means(own, "total")
        or means(label.partition(":")[2], "total")
        or any(means(part, "total") for part in parts)
    )


def _are_birth_orders(dimension: Dimension) -> bool:
    """Whether the labels count 1, 2, 3 and end in an open order, so that together they hold all births."""
    labels = [label for label in dimension.used_labels() if not means(label, "unknown")]
    numbers = [re.findall(r"\d+", label) for label in labels]
    if sorted(numbers, key=str) != sorted(([str(n + 1)] for n in range(len(labels))), key=str):
        return False
    last = labels[numbers.index([str(len(labels))])]
    return bool(re.search(r"\+|\dp$|GE\d", last)) or says(last, "at_least")


@dataclass
class _Selector:
    purpose: Purpose
    wanted: list[str]
    notes: Notes

    def by_words(self, dimension: Dimension) -> list[str]:
        """The labels that best name what is looked for."""
        scores = {label: score(label, self.purpose) for label in dimension.used_labels()}
        best = max(scores.values())
        labels = [label for label in scores if scores[label] == best]
        if all(says(label, "derived") for label in labels):  # a low and a high variant do not beat a main one
            labels = [
                label
                for label in scores
                if scores[label] == best or says(label, "variant", "central_variant")
            ]
        totals = [label for label in labels if _is_total(label, labels)] if 1 < len(labels) < 2000 else []
        return totals or labels

    def could_be_places(self, dimension: Dimension) -> bool:
        if says(dimension.name, "category", "variant", "birth_order", "age"):
            return False
        labels = without_shared_words(dimension).used_labels()
        if set(map(plain, self.wanted)) & set(map(plain, labels)) or all(map(is_known_place, labels)):
            return all(labels)
        if dimension.axis == COLUMNS and not all(
            label[:1].isalpha() and not label[0].islower() and "_" not in label for label in labels
        ):
            return False
        sample = labels[:300]
        if dimension.axis == COLUMNS and labels != dimension.used_labels():
            return False  # "TFR revised" and "TFR official" are as likely as "TFR Oslo" and "TFR Bergen"
        scores = [score(label, self.purpose) for label in sample]
        unknown = [
            points in (UNKNOWN, GENERAL_COUNT) and not says(label, "measure", "projection")
            for points, label in zip(scores, sample, strict=True)
            if not means(label, "total")
        ]
        return all(labels) and max(scores) < CLEAR and sum(unknown) > 0.7 * len(unknown)

    def by_values(self, layout: Layout, dimension: Dimension) -> list[str]:
        """The labels whose values could be TFRs, where that tells them apart."""
        labels = dimension.used_labels()
        if self.purpose != "fertility" or layout.find("age") or len(labels) > 100:
            return labels
        values = pd.Series(read_numbers(layout.columns, layout.rows, Notes())[0].ravel())
        medians = values.groupby(layout.spread(dimension, dimension.codes).ravel()).median().dropna()
        usual = [dimension.labels[code] for code in medians.index[medians.between(*USUAL_TFR)]]
        return usual if 0 < len(usual) < 0.8 * len(medians) else labels

    def narrow(self, layout: Layout, dimension: Dimension, labels: list[str]) -> Layout:
        dropped = [label for label in dimension.used_labels() if label not in set(labels)]
        what = (
            "Column"
            if dimension.axis == COLUMNS
            else f"Rows of {shown(dimension.name)}"
            if dimension.name
            else "Rows"
        )
        self.notes.add(f"{what}: read {listing(labels, 3)}, and left out {listing(dropped, 3)}.")
        return _keep(layout, dimension, labels)

    def step(self, layout: Layout, dimensions: list[Dimension]) -> Layout | None:
        """Settle one of the splitting `dimensions`, if any rule does."""
        free = [] if layout.find("location") else [d for d in dimensions if self.could_be_places(d)]
        for dimension in (d for d in dimensions if not any(d is other for other in free)):
            labels = self.by_words(dimension)
            if _are_birth_orders(dimension):
                self.notes.add(f"Birth orders were added up: {listing(dimension.used_labels())}.")
                return layout.swap(dimension, replace(dimension, role="order"))
            if len(labels) < len(dimension.used()):
                return self.narrow(layout, dimension, labels)
        for dimension in dimensions:
            labels = self.by_values(layout, dimension)
            if len(labels) < len(dimension.used()) and all(
                score(label) <= GENERAL for label in dimension.used_labels()
            ):
                self.notes.doubt(
                    f"Only the size of its values shows {listing(labels, 3)} to be the TFR. Check it."
                )
                return self.narrow(layout, dimension, labels) if len(labels) == 1 else None
        for dimension in sorted(free, key=lambda d: (d.axis, -len(d.used()), d.role == "section"))[:1]:
            location = without_shared_words(dimension)
            self.notes.add(f"Taken to be locations: {listing(location.used_labels(), 3)}.")
            return layout.swap(dimension, location)
        return None


def _refuse_choice(layout: Layout, dimensions: list[Dimension], chosen: str | None) -> DataError:
    dimension = max(dimensions, key=lambda d: (len(d.used()), sum(map(len, d.used_labels()[:9]))))
    labels = [label for label in dimension.used_labels() if label]
    example = _AND.join(
        filter(None, [chosen if chosen and plain(chosen) not in plain(labels[0]) else "", labels[0]])
    )
    under = f" under {shown(dimension.name)}" if dimension.name else ""
    return DataError(
        f"{layout.name} can be read in several ways, with different values{under} for {listing(labels, 12)}. "
        f'Choose one with --column, as in --column "{example[:200]}".'
    )


def _without_undecided(
    layout: Layout, dimensions: list[Dimension], chosen: str | None, notes: Notes
) -> Layout | None:
    """If only some locations need a choice, the others. Each of those is noted with its own choices."""
    location = layout.find("location")
    if location is None or any(d.axis != location.axis for d in dimensions):
        return None
    keys = pd.DataFrame({at: d.codes for at, d in enumerate(dimensions)}).assign(
        key=_keys(layout, location.axis, False)
    )
    undecided = np.unique(location.codes[keys.duplicated("key") & ~keys.duplicated()])
    if not 0 < len(undecided) < len(location.used()):
        return None
    for code in undecided:
        own = layout.keep(location.axis, location.codes == code)
        refusal = _refuse_choice(own, _splitting(own, "other", "section"), chosen)
        notes.unread[location.labels[code]] = f"{refusal} Name it with --location too."
    return layout.keep(location.axis, ~np.isin(location.codes, undecided))


def select(
    layout: Layout,
    purpose: Purpose,
    column: str | None,
    wanted: list[str] | None,
    notes: Notes,
) -> Layout:
    """Narrow `layout` to one value for each location, year and age, or say which choice is open.

    In a table without locations, unknown names that tell values apart become its locations.
    """
    selector = _Selector(purpose, wanted or [], notes)
    for months in [d for d in layout.having("other") if purpose == "births" and adds_up_months(layout, d)][
        :1
    ]:
        notes.add("The months were added up, in the years that have all twelve.")
        layout = layout.swap(months, replace(months, role="order"))
    while dimensions := _splitting(layout, "other", "section"):
        narrower = selector.step(layout, dimensions)
        if (
            narrower is None
            and layout.find("source")
            and not _splitting(layout, "other", "section", by_source=True)
        ):
            break
        if narrower is None and purpose == "fertility" and not wanted:
            narrower = _without_undecided(layout, dimensions, column, notes)
        if narrower is None:
            raise _refuse_choice(layout, dimensions, column)
        layout = narrower
    for at in range(len(layout.dimensions)):  # other measures, for years in which this one is missing
        dimension = layout.dimensions[at]
        if dimension.role == "other" and 1 < len(labels := dimension.used_labels()) < 2000:
            scores = [score(label, purpose) for label in labels]
            if max(scores) >= CLEAR and min(scores) < UNKNOWN:
                kept = [label for label, points in zip(labels, scores, strict=True) if points >= UNKNOWN]
                layout = selector.narrow(layout, dimension, kept)
    sources = [d for d in layout.having("remark") if len(d.labels) <= 20 and says(d.name, "provenance")]
    if sources and (
        dimensions := _splitting(
            replace(
                layout, dimensions=[*layout.having("location", "time", "cohort", "age", "order"), *sources]
            ),
            "remark",
        )
    ):
        raise _refuse_choice(layout, dimensions, column)
    return layout
