"""What every chart and report of a run shows, whichever step drew it: names for codes, a title, and later outcomes."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import pandas as pd

# Not a file's name, a flag's value, an order as in AR(1), or part of the licence CC BY.
_CODE = re.compile(
    r"(?<![\w/.-])(?<!--location )(?<!--total )(?<!CC )[A-Z][A-Z0-9_]+(?![\w(/-]|\.\w| BY\b)",
)


@dataclass(frozen=True)
class Context:
    """What `style.finish` and the reports' templates apply.

    Attributes
    ----------
    names
        The name of each location.
    heading
        What a chart's title has in place of its location.
    later
        What happened after the origin, by the label of the vertical axis that it belongs on.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    heading: str = ""
    later: Mapping[str, pd.Series] = field(default_factory=dict)

    def name(self, location: str) -> str:
        return self.names.get(location, location)

    def named(self, text: str) -> str:
        """Prose, with names for the codes in it. A code of digits stays, since it could be any number."""
        return _CODE.sub(lambda code: self.name(code[0]), text) if self.names else text

    def chart_title(self, title: str) -> str:
        """A title whose parts are joined by colons or commas, with the heading or the name for its location."""
        for location, name in self.names.items():
            for own in filter(None, (location, name)):
                if found := re.search(rf"(?:^|(?<=[:,] )){re.escape(own)}(?=$|[:,] )", title):
                    return title[: found.start()] + (self.heading or name) + title[found.end() :]
        return ": ".join(filter(None, [self.heading, self.named(title)]))


_CURRENT = ContextVar("context", default=Context())  # noqa: B039
current = _CURRENT.get


@contextmanager
def showing(context: Context) -> Iterator[None]:
    """Apply the `context` to the charts and reports that are made inside."""
    token = _CURRENT.set(context)
    try:
        yield
    finally:
        _CURRENT.reset(token)
