"""What the rows of a header say of the columns under them."""

import re
from dataclasses import replace

from bayes_tfr.data.files.cells import parse_time, split_ages, split_time
from bayes_tfr.data.files.header import Header
from bayes_tfr.data.files.layout import COLUMNS, LEVELS, Dimension, Role
from bayes_tfr.data.files.roles import split_age
from bayes_tfr.data.files.vocabulary import means, says, stated_base
from bayes_tfr.data.places import is_known_place
from bayes_tfr.data.text import one_line


def as_time(dimension: Dimension) -> Dimension:
    """The dimension with its labels read as years."""
    role: Role = "cohort" if says(dimension.name, "cohort") else "time"
    months = [label for label in dimension.labels if re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", label)]
    if len({label[:4] for label in months}) == len(months) == len({label[5:] for label in months}):
        months = []  # 2000-05 and 2005-10 are periods, but 2000-05 and 2001-05 are months
    labels = [label[:4] if label in months else label for label in dimension.labels]
    meanings = [split_time(label)[0] if dimension.axis == COLUMNS else parse_time(label) for label in labels]
    return replace(dimension, role=role, meanings=meanings)


def _are_alike(levels: list[list[str]], one: int, other: int) -> bool:
    """Whether two columns are both for ages, both for years or both for places, and so share a unit."""
    tests = (lambda cell: split_ages(cell)[0], parse_time, is_known_place)
    return any(all(any(test(level[at]) for level in levels) for at in (one, other)) for test in tests)


def filled_across(header: Header) -> list[list[str]]:
    """The header with the cells that span several columns written out in each."""
    levels: list[list[str]] = []
    for depth, cells in enumerate(header.rows):
        cells = [one_line(cell) for cell in cells]
        for at in range(1, len(cells)):
            if cells[at] or not cells[at - 1]:
                continue
            is_divided = any(lower[at] for lower in header.rows[depth + 1 :])
            is_unit = stated_base(cells[at - 1]) or says(cells[at - 1], "rate", "fertility", "births")
            if (is_divided and all(level[at] == level[at - 1] for level in levels)) or (
                is_unit and not split_ages(cells[at - 1])[0] and _are_alike(levels, at - 1, at)
            ):
                cells[at] = cells[at - 1]
        levels.append(cells)
    return levels


def are_places(labels: list[str]) -> bool:
    """Whether there are several labels, and most are known places."""
    distinct = set(labels)
    return len(distinct) > 1 and 2 * sum(map(is_known_place, distinct)) > len(distinct)


def _with_parts(age: Dimension, cells: list[str]) -> tuple[Dimension, list[str]]:
    """The ages, where a lower level divides some groups into their parts and a total; and that level's rest."""
    groups = [(age.labels[code], age.meanings[code]) for code in age.codes]
    parts = [split_ages(cell)[0] for cell in cells]
    inside = [
        bool(
            whole
            and part
            and part.first >= 10
            and (whole.open or whole.first <= part.first <= part.last <= whole.last)
        )
        for (_, whole), part in zip(groups, parts, strict=True)
    ]
    if not any(inside):
        return age, cells
    chosen = [
        (cell, part) if own else group
        for cell, part, own, group in zip(cells, parts, inside, groups, strict=True)
    ]
    finer = Dimension.of(age.name, [label for label, _ in chosen], COLUMNS, "age")
    rest = ["" if own or means(cell, "total") else cell for cell, own in zip(cells, inside, strict=True)]
    return replace(finer, meanings=[dict(chosen)[label] for label in finer.labels]), rest


def across(header: Header, values: list[int], corner: list[str]) -> tuple[list[Dimension], list[str]]:
    """The dimensions of the value columns, and what the header says of all of them."""
    dimensions, caption, rest = [], [], []
    for depth, level in enumerate(filled_across(header)):
        cells = [level[at] for at in values]
        if depth == header.year_row:
            dimensions.append(as_time(Dimension.of(corner[depth], cells, COLUMNS)))
            cells = [split_time(cell)[1] for cell in cells]
        age = next((at for at, dimension in enumerate(dimensions) if dimension.role == "age"), None)
        if age is not None:
            dimensions[age], cells = _with_parts(dimensions[age], cells)
        elif split := split_age(Dimension.of("", cells, COLUMNS)):
            dimensions.append(replace(split[0], name=corner[depth]))
            cells = [split[1].labels[code] for code in split[1].codes]
        if len(set(cells)) == 1 and len(values) > 1:
            caption.append(cells[0])
        elif are_places(cells):
            dimensions.append(Dimension.of("", cells, COLUMNS))
        else:
            rest.append(cells)
    joined = [LEVELS.join(dict.fromkeys(filter(None, parts))) for parts in zip(*rest, strict=True)]
    if not header.rows and len(values) > 1:
        joined = [f"column {at + 1}" for at in values]
    return dimensions + ([Dimension.of("", joined, COLUMNS)] if joined else []), caption
