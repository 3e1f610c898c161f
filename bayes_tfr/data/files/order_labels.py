"""Recognising birth orders among a table's labels: ``ASFR2``, ``5+``, ``GE4``, ``third``."""

import re

from bayes_tfr.data.files.layout import COLUMNS, Dimension, Layout
from bayes_tfr.data.files.vocabulary import plain, says

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_NUMBER = re.compile(r"(?<![\d.,])[1-9]\d?(?!\d|[,. ]000)")


def _numbers(label: str) -> list[int]:
    label = re.sub(r"^(\d+)[.,]0+([eE]\+?0+)?$", r"\1", label)  # as a column of decimals has them
    in_words = [_ORDINALS.index(word) + 1 for word in plain(label).split() if word in _ORDINALS]
    return [int(digits) for digits in _NUMBER.findall(label)] or in_words


def is_open(label: str) -> bool:
    """Whether an order's label takes in the higher ones."""
    return bool(re.search(r"\+(?!0)|[>≥]|\dp(lus)?$|GE\d|higher|later", label)) or says(label, "at_least")


def is_single(label: str) -> bool:
    """Whether a label stands for just one order."""
    return len(_numbers(label)) == 1 and not is_open(label)


def find_orders(layout: Layout) -> tuple[Dimension, dict[str, int]] | None:
    """The dimension of birth orders, and the lowest order of each of its labels that names any."""
    for dimension in layout.having("other", "section"):
        labels = dimension.used_labels()[:100]
        orders = {
            label: found[0] + (">" in label and "=" not in label)
            for label in labels
            if (found := _numbers(label))
        }
        reached = {1, *(_numbers(label)[-1] + 1 for label in orders if not is_open(label))}
        orders = {label: order for label, order in orders.items() if order in reached}
        are_distinct = len(set(orders.values())) == len(orders) and {1, 2} <= set(orders.values())
        is_named = any(says(text, "birth_order", "births") for text in [dimension.name, *orders])
        if are_distinct and (
            is_named or any(map(is_open, orders)) or (dimension.axis == COLUMNS and len(orders) > 2)
        ):
            return dimension, orders
    return None


def single_order(table: Layout, chosen: Layout) -> str | None:
    """The label of the one birth order that is left in the `chosen` part of a `table`, if that is so."""
    orders = found[1] if (found := find_orders(table)) else {}
    left = [labels[0] for d in chosen.having("other", "section") if len(labels := d.used_labels()) == 1]
    return next(
        (
            label
            for label in [*left, *chosen.caption]
            if label in orders or re.fullmatch(r"(ASFR|CCFR)\dp?", label)
        ),
        None,
    )
