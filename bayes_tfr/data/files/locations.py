"""Which labels of a table are its locations, and which of those are asked for."""

import re
import unicodedata
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from bayes_tfr.data import places
from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.layout import LEVELS, ROWS, Dimension, Layout
from bayes_tfr.data.files.vocabulary import means, plain, says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.table import Request
from bayes_tfr.data.text import counted, listing, looks_like_a_path, shown
from bayes_tfr.errors import DataError

UNNAMED = "(the file's name)"


class NotHere(NoTable):
    """The table is sound, but lacks the location or the column that was asked for."""


def _known_share(labels: list[str]) -> float:
    sample = [label for label in labels[:300] if not label[:1].isdigit()]
    return sum(map(places.is_known_place, sample)) / max(len(sample), 1)


def _are_codes(labels: list[str]) -> bool:
    return all(re.fullmatch(r"[A-Z0-9_.-]{0,12}|[a-z]{2,3}", label) for label in labels[:300])


def _is_titled_place(label: str) -> bool:
    """Whether it is a name with a word for a place, as in Stadt Zürich or Kent County."""
    words = label.split()
    is_name = (
        1 < len(words) <= 4
        and label.istitle()
        and not says(label, "measure", "fertility", "total", "exposure")
    )
    return is_name and (means(words[0], "location") or means(words[-1], "location"))


def _names_places(dimension: Dimension, labels: list[str]) -> bool:
    if not any(labels) or says(dimension.name, "category", "variant"):
        return False
    if says(dimension.name, "location") or (
        means(dimension.name, "name") and not says(" ".join(labels[:50]), "tfr")
    ):
        return True
    if any(means(label, "abroad") for label in labels[:3]) and len(labels) <= 3:
        return False
    if all(_is_titled_place(label) for label in labels[:300]):
        return True
    return _known_share(labels) >= 0.5 and (len(labels) > 1 or len(labels[0]) > 2)


def without_shared_words(dimension: Dimension) -> Dimension:
    """The dimension as locations, less a measure that all labels name: ``TFR Oslo``, ``TFR Bergen``."""
    labels = dimension.used_labels()
    words = [re.findall(r"[^\W_]+[\W_]*", label + " ") for label in labels]
    ends = []
    for side in (words, [label[::-1] for label in words]):
        same = [len({plain(word) for word in column}) == 1 for column in zip(*side, strict=False)]
        count = same.index(False) if False in same else 0
        shared = "".join(words[0][:count] if side is words else words[0][len(words[0]) - count :])
        ends.append(count if says(shared, "tfr", "fertility", "rate", "value", "total", "births") else 0)
    if not any(ends):
        return replace(dimension, role="location")
    short = ["".join(label[ends[0] : len(label) - ends[1]]).strip(" _-,:;/(") for label in words]
    names = dict(zip(labels, short, strict=True))
    return dimension.relabelled(lambda label: names.get(label, label), "location")


def _stands_for_places(layout: Layout, code: Dimension, labels: list[str]) -> bool:
    """Whether a column of codes without names is the location, and not a flag or the row's number."""
    time = layout.find("time")
    if time is None or time.axis != code.axis or len(labels) == 1 or _known_share(labels) > 0.5:
        return True
    return len(labels) < len(code.codes) and len(time.used()) < len(time.codes)


def find_locations(layout: Layout) -> Layout:
    """Mark the dimension that names the locations, and the one that holds their codes."""
    found = [(d, d.used_labels()) for d in layout.having("other", "section", "code")]
    named = [(d, labels) for d, labels in found if d.role != "code" and _names_places(d, labels)]
    coded = [(d, labels) for d, labels in found if d.role == "code" and any(labels)]
    if any(len(labels) > 1 and _known_share(labels) > 0.5 for _, labels in coded):
        named = [(d, labels) for d, labels in named if len(labels) > 1 and not all(map(str.isdigit, labels))]
    named = named or [(d, labels) for d, labels in coded if _stands_for_places(layout, d, labels)]
    if not named:
        return replace(
            layout,
            dimensions=[replace(d, role="remark") if d.role == "code" else d for d in layout.dimensions],
        )
    in_words = [(d, labels) for d, labels in named if not _are_codes(labels)]
    location, names = max(in_words or named, key=lambda pair: len(pair[1]) - ("" in pair[1]))
    if location.role == "code":  # names under a header in an unknown language go with their codes
        partners = [
            (d, labels)
            for d, labels in found
            if d.role == "other"
            and d.axis == location.axis
            and len(labels) == len(names) > 1
            and len(np.unique(d.codes.astype(np.int64) * len(location.labels) + location.codes)) == len(names)
        ]
        location, names = partners[0] if partners else (location, names)
    codes = [
        (d, labels)
        for d, labels in coded + [pair for pair in named if _are_codes(pair[1]) and pair[0] is not location]
        if d.axis == location.axis and 0.5 * len(names) <= len(labels) <= 2 * len(names)
    ]
    code = max(codes, key=lambda pair: len(pair[1]))[0] if codes else None
    layout, code = _with_region_codes(layout, code)
    wider = [d for d, _ in in_words if d is not location and d.axis == location.axis]
    dimensions = [_with_wider_areas(location, code, wider)]
    dimensions += [replace(code, role="code")] if code else []
    for d in layout.dimensions:
        if d is not location and d is not code:
            dimensions.append(
                replace(d, role="remark") if d.role == "code" or any(d is w for w in wider) else d
            )
    return replace(layout, dimensions=dimensions)


def _with_region_codes(layout: Layout, code: Dimension | None) -> tuple[Layout, Dimension | None]:
    """In bayesTFR's regional files ``reg_code`` is the code, and 0 stands for the country, which is always kept."""
    region, country = (
        next((d for d in layout.having("code") if d.name == name), None)
        for name in ("reg_code", "country_code")
    )
    if region is None:
        return layout, code
    whole = region.where("0".__eq__)
    cells = np.array(region.labels, object)[region.codes]
    cells[whole] = "0" if country is None else np.array(country.labels, object)[country.codes[whole]]
    code = Dimension.of(region.name, cells.tolist(), ROWS, "code")
    if include := layout.find("include"):
        levels = np.where(whole & include.where("0".__eq__), "1", np.array(include.labels)[include.codes])
        layout = layout.swap(include, Dimension.of(include.name, levels.tolist(), ROWS, "include"))
    return layout.swap(region, code), code


def _with_wider_areas(location: Dimension, code: Dimension | None, wider: list[Dimension]) -> Dimension:
    """The locations, with the wider area added to names that are blank or that occur in several areas."""
    for area in wider if code is None else []:
        codes, pairs = pd.factorize(location.codes.astype(np.int64) * len(area.labels) + area.codes)
        names = pd.Series([location.labels[pair // len(area.labels)] for pair in pairs])
        areas = pd.Series([area.labels[pair % len(area.labels)] for pair in pairs])
        shared = (
            names.duplicated(keep=False) & (areas != "") & (areas != "").groupby(names).transform("sum").gt(1)
        )
        names = names.mask(shared, names + ", " + areas).mask(names == "", areas)
        location = replace(location, labels=names.tolist(), codes=codes).relabelled(str, "location")
    return replace(location, role="location")


def _place_in_title(layout: Layout) -> str | None:
    """The one place that the title, the header or the sheet's name mentions."""
    lines = [*layout.title, *layout.labels(), *re.findall(r"^sheet '(.*)' of ", layout.name)]
    parts = (
        part.strip(" #.") for line in lines for part in re.split(rf"[,;:()]| - |{LEVELS}| in | for ", line)
    )
    found = {part for part in parts if len(part) > 3 and not part.isdigit() and places.is_known_place(part)}
    return found.pop() if len(found) == 1 else None


def name_location(layout: Layout, source: str, request: Request, notes: Notes) -> Layout:
    """Give a table without locations its one location: from its title, the request, or the file's name."""
    name = _place_in_title(layout)
    if (
        name is None
        and request.locations is not None
        and len(request.locations) == 1
        and not looks_like_a_path(request.locations[0])
    ):
        name = request.locations[0]
        notes.add(f"The table names no location, so it is taken to be {shown(name)}.")
    header = "" if name else UNNAMED
    name = name or PurePath(re.sub(r"\.(gz|bz2|xz|zip)$", "", source)).stem or source
    location = Dimension(header, [name], np.zeros(len(layout.rows), np.uint8), ROWS, "location")
    return replace(layout, dimensions=[*layout.dimensions, location])


def _one_spelling(listed: list[tuple[str, str]], rows: np.ndarray, notes: Notes) -> list[tuple[str, str]]:
    """Give names that differ only in case, spacing, width or a final stop the spelling that most `rows` have."""
    keys = [
        "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".。") for name, _ in listed
    ]
    if len(set(keys)) == len({name for name, _ in listed}):
        return listed
    usual = {keys[at]: listed[at][0] for at in np.argsort(-rows, kind="stable")[::-1]}
    others = [name for key, (name, _) in zip(keys, listed, strict=True) if name != usual[key]]
    notes.add(f"Taken to be other spellings of names in the table: {listing(dict.fromkeys(others), 3)}.")
    return [(usual[key], code) for key, (_, code) in zip(keys, listed, strict=True)]


def _marked(layout: Layout, level: str) -> tuple[np.ndarray, list[str]]:
    """The rows with this ``include_code``, and their locations."""
    location, include = layout.find("location"), layout.find("include")
    if location is None or include is None or location.axis != ROWS:
        return np.zeros(len(layout.rows), bool), []
    rows = include.where(level.__eq__)
    return rows, replace(location, codes=location.codes[rows]).used_labels()


def not_learnt(layout: Layout) -> list[str]:
    """The locations with an ``include_code`` of 1."""
    return _marked(layout, "1")[1]


def totals_named(layout: Layout) -> np.ndarray | None:
    """For each location, the whole that a column ``total`` names, or the ``country`` of bayesTFR's regional file."""
    location, regional = layout.find("location"), "reg_code" in layout.header
    for column in layout.having("remark", "other"):
        is_total = plain(column.name) == "total" or (regional and column.name == "country")
        if is_total and location is not None and column.axis == location.axis == ROWS:
            totals = np.full(len(location.labels), None, object)
            totals[location.codes] = np.array(column.labels, object)[column.codes]
            return totals
    return None


def _included(layout: Layout, request: Request, notes: Notes) -> Layout:
    """Without the locations whose ``include_code`` is 0, unless they are asked for, or are all."""
    rows, names = _marked(layout, "0")
    if not names or request.locations or rows.all():
        return layout
    what = f"{counted(len(names), 'location')} with an include_code of 0 ({listing(names, 3)})"
    if request.want == "any":
        notes.add(f"Includes {what}, which --all leaves out.")
        return layout
    notes.add(f"Left out {what}. Name one with --location to use it.")
    return layout.keep(ROWS, ~rows)


def choose_locations(layout: Layout, request: Request, notes: Notes) -> Layout:
    """Keep the locations that are asked for. The meaning of each is then its rank and its code."""
    layout = _included(layout, request, notes)
    location, code = layout.find("location"), layout.find("code")
    assert location is not None
    if code is None:
        pairs, codes = location.used(), location.codes
        listed = [(location.labels[pair], "") for pair in pairs.tolist()]
    else:
        codes, pairs = pd.factorize(location.codes.astype(np.int64) * len(code.labels) + code.codes)
        listed = [
            (location.labels[pair // len(code.labels)], code.labels[pair % len(code.labels)])
            for pair in pairs.tolist()
        ]
    listed = _one_spelling(listed, np.bincount(codes)[pairs] if code is None else np.bincount(codes), notes)
    own = {name: text for name, text in reversed(listed) if text}
    listed = [(name or text, text or own.get(name, "")) for name, text in listed]
    rank = {pair: at for at, pair in enumerate(dict.fromkeys(listed))}
    ranks = np.zeros(max(len(location.labels), len(listed)), np.int32)
    ranks[pairs if code is None else slice(len(listed))] = [rank[pair] for pair in listed]
    known = places.describe(pd.DataFrame(list(rank), columns=["location", "code"], dtype=object))
    repeated = known["location"].duplicated(keep=False) & (known["location"].duplicated() | ~known["total"])
    known.loc[repeated, "location"] += " (" + known.loc[repeated, "own"].astype(str) + ")"
    try:
        chosen = places.choose(
            known, request.locations, layout.name, notes, totals=request.want in ("any", "counts")
        )
    except places.UnknownLocation as error:
        raise NotHere(str(error)) from None
    for blank in chosen.index[chosen["location"] == ""]:
        rows = np.flatnonzero(ranks[codes] == blank)
        if len(rows) < 3:
            what = f"Row {layout.rows[rows[0]] + 1}" if location.axis == ROWS else "A column"
            raise DataError(f"{what} of {layout.name} has values without a location. Fill in its name.")
        chosen = chosen.assign(location=chosen["location"].replace("", "(blank)"))  # often the whole country
    order = np.full(len(known), -1, np.int32)
    order[chosen.index] = np.arange(len(chosen))
    kept = Dimension(
        location.name,
        chosen["location"].tolist(),
        order[ranks][codes],
        location.axis,
        "location",
        chosen["code"].tolist(),
    )
    layout = layout.swap(location, kept)
    return (layout.swap(code) if code else layout).keep(location.axis, kept.codes >= 0)
