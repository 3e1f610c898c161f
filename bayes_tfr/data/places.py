"""Countries by name, alias and code, and the regional totals that files mix in with them."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from bayes_tfr.aliases import Record
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.text import counted, fold, listing, shown
from bayes_tfr.errors import DataError, suggest

Place = tuple[str, str | None]
"""A name and a code, as a file has them."""

TABLES = Path(__file__).with_name("tables")

_TOTAL = re.compile(
    r"\b(income|countries|developed regions|developing|small states|demographic dividend|ida|ibrd|oecd|ocde"
    r"|european (union|economic area|free trade)|euro (area|zone)|eurozone|lldc|sids|asean|brics|efta"
    r"|regions|member states)\b|^(eu|ea|eea|ue|g)( ?\d\d?\b.*)?$"
)
_DECORATION = re.compile(
    r"^[A-Z][A-Z0-9_]+: ?(?=\w)|(?<=\w) ?([(\[](note )?\w[)\]]|\d\)|[¹²³⁴-⁹]+)$"
)  # NO:Norway (1)
_MOST_PLACES = 2000  # more than any list of countries and their totals
# Countries that share their name with a part of another country.
_ALSO_PARTS = {"georgia", "luxembourg", "mexico", "niger", "jersey", "guatemala", "panama", "djibouti"}
_WHOLES = {
    "world",
    "total",
    "all",
    "whole country",
    "insgesamt",
    "totaal",
    "totalt",
    "hele landet",
    "riket",
    "全国",
}


class UnknownLocation(DataError):
    """A table does not have the location that was asked for."""


@cache
def _places() -> pd.DataFrame:
    return pd.read_csv(TABLES / "places.csv", dtype=str, keep_default_na=False, encoding="utf-8")


@cache
def _aliases() -> Record:
    return tomllib.loads((TABLES / "aliases.toml").read_text(encoding="utf-8"))


def builtin_locations() -> pd.DataFrame:
    """The countries and areas of the built-in data.

    Returns
    -------
    pandas.DataFrame
        Columns ``location, code, iso3, iso2, subregion, region``. ``code`` is the UN's code, as text.
    """
    places = _places()
    return places[places["kind"] == "country"].drop(columns="kind").reset_index(drop=True)


def _key(name: object) -> str:
    """One spelling for the ways in which a name or a code is written."""
    text = str(name)
    key = fold(
        _DECORATION.sub("", text) if ":" in text or not text.isascii() or text.endswith((")", "]")) else text
    )
    key = key.removeprefix("the ")
    return (key.lstrip("0") or "0") if key.isdigit() else f" {key} ".replace(" st ", " saint ").strip()


def _without_brackets(name: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]", "", name)


@cache
def _spellings() -> dict[str, str]:
    """The UN code of every known name of a country."""
    spellings = {}
    for name, code, iso3 in builtin_locations()[["location", "code", "iso3"]].to_numpy():
        for spelling in (name, _without_brackets(name), *_aliases()["countries"].get(iso3, ())):
            spellings[spelling] = code
    return spellings


@cache
def _countries() -> dict[str, str]:
    codes = builtin_locations()[["code", "iso3", "iso2"]].to_numpy()
    by_code = {_key(spelling): row[0] for row in codes for spelling in row}
    return by_code | {_key(name): code for name, code in _spellings().items()}


@cache
def _parts() -> dict[str, str]:
    return {_key(name): code for code, names in _aliases()["parts"].items() for name in (code, *names)}


@cache
def _totals() -> frozenset[str]:
    names = _places().loc[_places()["kind"] == "total", "location"]
    return frozenset(_key(name) for name in (*names, *_aliases()["totals"], *_aliases()["total_codes"]))


def identify(name_or_code: object) -> str | None:
    """The UN code of a country, from its name, a common alias, an ISO code or the UN code. Else None."""
    return _countries().get(_key(name_or_code))


@cache
def _names_by_code() -> dict[str, tuple[str, str]]:
    """The name and the UN code that each code of a country stands for."""
    return {
        own: (name, code)
        for name, code, iso3, iso2 in builtin_locations()[["location", "code", "iso3", "iso2"]].to_numpy()
        for own in (code, iso3, iso2, *_aliases()["countries"].get(iso3, ()))
        if re.fullmatch("[A-Z0-9_]+", own)
    }


def name_of(location: str, code: str | None) -> str:
    """The name of a place that goes by a code, such as NOR or GBRTENW. Any other stays as it is.

    `code` is the one that a reader gave it, having seen the whole file. So a region AND does not become Andorra.
    """
    if location in _aliases()["parts"] and (len(location) > 2 or code == location):
        return _aliases()["parts"][location][0]
    name, country = _names_by_code().get(location.upper().lstrip("0"), (location, code))
    if country == code:
        return name
    return f"{name} ({location})" if len(location) > 4 else location  # Eurostat's DE_TOT, beside its DE


def is_known_place(name: str) -> bool:
    """Whether `name` is a country, a well-known part of one, or a regional total."""
    key = _key(name)
    return key in _countries() or key in _parts() or key in _totals()


def nearest_country(name: str) -> str:
    """A sentence that suggests the country nearest in spelling to `name`, or ""."""
    return suggest(name, _spellings())


def _is_total(name: str, code: str | None, un_codes: bool) -> bool:
    if un_codes and code is not None and code.isdecimal() and len(code) <= 4:
        return int(code) >= 900
    if identify(name) or (code and code.isalpha() and identify(code)):
        return False
    keys = {_key(name), _key(_without_brackets(name)), _key(code)}
    return bool(keys & _totals()) or _key(name) in _WHOLES or bool(_TOTAL.search(_key(name)))


def _is_plainly_a_country(name: str) -> bool:
    """Half of the US states' postal codes, and many a district's number, are also codes of countries."""
    return len(name) > 3 and not name.isdigit() and _key(name) not in _ALSO_PARTS


def _as_countries(pairs: list[Place]) -> tuple[list[str | None], list[bool]] | None:
    """Each place's UN code and whether it is a total, if the places are mostly countries and totals."""
    named = [identify(name) for name, _ in pairs]
    numbered = [
        un == _key(code) for un, (_, code) in zip(named, pairs, strict=True) if un and str(code).isdigit()
    ]
    un_codes = 2 * sum(numbered) > len(numbered)
    totals = [_is_total(name, code, un_codes) for name, code in pairs]
    standard = r"[A-Z]{3}|\d+" if un_codes else "[A-Z]{3}"
    coded = [identify(code) if re.fullmatch(standard, code or "") else None for _, code in pairs]
    found = [None if total else code or name for total, code, name in zip(totals, coded, named, strict=True)]
    names = [name for (name, _), country in zip(pairs, found, strict=True) if country]
    needed = 0.95 if all(map(str.isdigit, names)) else 0.8 if all(len(name) <= 2 for name in names) else 0.51
    return (found, totals) if len(names) >= needed * (len(pairs) - sum(totals)) else None


def _countries_and_totals(pairs: list[Place]) -> tuple[list[str | None], list[bool]]:
    """Each place's UN code, and whether it is a total, given what the other places in the file are."""
    if len(pairs) <= _MOST_PLACES and (both := _as_countries(pairs)):
        return both
    names = [name for name, _ in pairs]
    keys = map(_key if len(names) <= _MOST_PLACES else str.lower, names)  # the quick way, for many districts
    countries, found, totals = _countries(), [], []
    for name, key in zip(names, keys, strict=True):
        found.append(countries[key] if key in countries and _is_plainly_a_country(name) else None)
        totals.append(key in _WHOLES)
    return found, totals


def _is_its_own(name: str, code: str | None, country: str) -> bool:
    """Whether a place goes by an ISO code of the `country`."""
    return any(re.fullmatch("[A-Z]{2,3}", text or "") and identify(text) == country for text in (name, code))


def describe(places: pd.DataFrame) -> pd.DataFrame:
    """Add to a file's distinct ``location, code`` pairs their ``country`` (a UN code) and ``total`` flag.

    ``code`` becomes the UN's code where one place alone is that country, and ``own`` keeps the file's.
    """
    pairs = [(name, code or None) for name, code in places.to_numpy().tolist()]
    found, totals = _countries_and_totals(pairs)
    plain = [
        un if un and _is_its_own(name, code, un) else None
        for un, (name, code) in zip(found, pairs, strict=True)
    ]
    heirs = {un for un, count in Counter(plain).items() if count == 1}  # Eurostat's DE, beside its DE_TOT
    found = [own if un in heirs else un for un, own in zip(found, plain, strict=True)]
    claims = Counter(found)
    codes = [un if un and claims[un] == 1 else own for un, (_, own) in zip(found, pairs, strict=True)]
    columns = {"own": [own for _, own in pairs], "country": found, "code": codes}
    objects = {name: pd.Series(values, places.index, object) for name, values in columns.items()}
    return places.assign(**objects, total=totals)


def _find(places: pd.DataFrame, wanted: str, source: str) -> list[int]:
    """The rows of `places` that `wanted` names: by the file's own spelling first, then as a country."""
    key, country = _key(wanted), identify(wanted)
    if country is not None and (places["country"] == country).any():  # Micronesia is a region too
        places = places[~places["total"]]
    names = places["location"]
    tests = (
        lambda: names == wanted,
        lambda: names.map(_key) == key,
        lambda: places["own"].map(lambda own: own is not None and _key(own) == key),
        lambda: (places["country"] == country) & (country is not None),
        lambda: names.map(lambda name: country is not None and len(name) > 3 and identify(name) == country),
        lambda: names.map(lambda name: _parts().get(_key(name), "") == _parts().get(key)),
        lambda: names.map(lambda name: _key(_without_brackets(name).partition(",")[0]) == key),
        lambda: names.map(lambda name: key in map(_key, re.split(r"\s+|:", name, maxsplit=1))),
    )
    for number, test in enumerate(tests):
        hits = places.index[test().to_numpy(bool)]
        if number == len(tests) - 1:  # "0301 Oslo" or "NO:Norway", but not "New York" for "York"
            hits = hits[names[hits].str.match(r"[A-Z]*\d+\s|\w+:").to_numpy(bool)]
        if len(hits) == 1:
            return list(hits)
        if len(hits) > 1:
            raise DataError(
                f"{shown(wanted)} could be {listing(names[hits])} in {source}. "
                "Give one of these with --location."
            )
    hint = suggest(wanted, names) or f" It has {listing(names)}."
    raise UnknownLocation(f"There is no location {shown(wanted)} in {source}.{hint}")


def choose(
    places: pd.DataFrame, wanted: Sequence[str] | None, source: str, notes: Notes, *, totals: bool = False
) -> pd.DataFrame:
    """The `wanted` rows of described `places`, or all of them, less regional totals unless `totals`."""
    if wanted is not None:
        return places.loc[list(dict.fromkeys(row for name in wanted for row in _find(places, name, source)))]
    regional = places.loc[places["total"], "location"]
    if regional.empty or len(regional) == len(places):
        return places
    what = f"{counted(len(regional), 'regional total')} ({listing(regional, 3)})"
    if totals:
        notes.add(f"Includes {what}, which --all leaves out.")
        return places
    notes.add(f"Left out {what}. Name one with --location to use it.")
    return places[~places["total"]]
