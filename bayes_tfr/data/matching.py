"""Find the locations that a user names among those of some data."""

from collections.abc import Iterable

from bayes_tfr.data.places import identify
from bayes_tfr.errors import InputError, suggest


def find_locations(asked: Iterable[str], known: Iterable[object]) -> dict[str, str]:
    """For each name, alias or code in `asked`, the `known` location that it stands for, if there is one."""
    names = [str(name) for name in known]
    spellings, found = {name.casefold(): name for name in reversed(names)}, {}
    exact = set(names)
    for name in asked:
        match = name if name in exact else spellings.get(name.casefold())
        if match is None and (code := identify(name)):
            match = next((other for other in names if identify(other) == code), None)
        if match is not None:
            found[name] = match
    return found


def match_locations(asked: str | Iterable[str], known: Iterable[object]) -> list[str]:
    """The `known` locations that the names, aliases or codes in `asked` stand for."""
    wanted, names = [asked] if isinstance(asked, str) else list(asked), [str(name) for name in known]
    found = find_locations(wanted, names)
    if absent := [name for name in wanted if name not in found]:
        raise InputError(
            f"There is no usable location '{absent[0]}' in these data.{suggest(absent[0], names)}"
        )
    if not found:
        raise InputError("No location was asked for. Name one, or leave the argument out for all.")
    return list(dict.fromkeys(found.values()))
