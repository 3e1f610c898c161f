"""``forecast.xlsx``: a run's tables, with its method and sources. No text in it is ever read as a formula."""

import datetime
import io
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.output.methods import Methods
from bayes_tfr.output.sheets import DIGITS, Sheet, digits_for, heading

MOST_ROWS = 1_048_576
"""Excel's limit. A longer table continues on another sheet."""

_ABOUT = "Method and sources"
_HEADER_ROW, _LONGEST_NAME, _WIDEST, _TEXT_WIDTH = 3, 31, 100, 75
_ROW_LETTERS = 1500  # a row is at most 409 points high


class _Book:
    """Rows are written as they come, and kept on disk until the file is closed."""

    def __init__(self, target: io.BytesIO, title: str, names: Mapping[str, str]) -> None:
        self.book = xlsxwriter.Workbook(target, {"constant_memory": True, "use_zip64": True})
        self.book.set_properties(
            {"title": title, "created": datetime.datetime(2000, 1, 1)}
        )  # so reruns match
        self.title, self.names = title, names
        self.taken, self.contents = {"history", _ABOUT.casefold()}, dict[str, str]()  # Excel keeps the first
        style = self.book.add_format
        self.big, self.bold = style({"bold": True, "font_size": 14}), style({"bold": True})
        self.soft, self.text = style({"font_color": "#566070"}), style({"num_format": "@", "indent": 1})
        self.wrapped = style({"text_wrap": True, "valign": "top", "indent": 1})
        self.whole = style({"num_format": "0", "indent": 1})
        header = {"bold": True, "bottom": 1, "bg_color": "#E8EEF4", "text_wrap": True}
        self.left, self.right = style(header | {"indent": 1}), style(header | {"align": "right"})
        self.numbers = [style({"num_format": f"#,##0.{'0' * n}".rstrip(".")}) for n in range(7)]
        self.plain, self.infinite = style({"num_format": "0"}), style({"align": "right"})

    def _name(self, wanted: str) -> str:
        stem = " ".join(re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", wanted).split()).strip("' ") or "Table"
        name, number = stem[:_LONGEST_NAME].rstrip("' "), 1
        while name.casefold() in self.taken:
            number += 1
            name = f"{stem[: _LONGEST_NAME - len(str(number)) - 3]} ({number})"
        self.taken.add(name.casefold())
        return name

    def _cell(self, page: Any, row: int, column: int, value: Any, number_style: Any) -> None:
        if isinstance(value, bool | np.bool_):
            page.write_string(row, column, "yes" if value else "no", self.text)
        elif isinstance(value, Real) and math.isfinite(value):
            page.write_number(row, column, value, number_style)
        elif isinstance(value, Real) and math.isinf(value):
            page.write_string(row, column, "∞" if float(value) > 0 else "−∞", self.infinite)
        elif not pd.api.types.is_scalar(value) or not pd.isna(value):
            self._text(page, row, column, str(value), self.text)

    def _text(self, page: Any, row: int, column: int, text: str, style: Any) -> None:
        # XlsxWriter would take <r>...</r> for its own markup.
        page.write_string(row, column, text + " " if text.endswith("</r>") else text, style)

    def _page(self, sheet: Sheet, subtitle: str, labels: dict[str, float], values: dict[Any, float]) -> Any:
        """A new sheet with its headings. `labels` and `values` give each column's width."""
        page = self.book.add_worksheet(name := self._name(sheet.title))
        self.contents[name] = sheet.subtitle
        self._text(page, 0, 0, f"{self.title}: {sheet.title}", self.big)
        self._text(page, 1, 0, subtitle, self.soft)
        for at, (column, width) in enumerate([*labels.items(), *values.items()]):
            page.set_column(at, at, min(width, _WIDEST) + (1 if sheet.time and at >= len(labels) else 3))
            if sheet.time and at >= len(labels):
                page.write_number(_HEADER_ROW, at, column, self.right)
            else:
                is_text = at < len(labels) or column in sheet.texts
                self._text(page, _HEADER_ROW, at, heading(column), self.left if is_text else self.right)
        page.freeze_panes(_HEADER_ROW + 1, len(labels))
        page.set_landscape()
        page.set_paper(9)
        page.set_footer("&L&A&RPage &P")
        page.repeat_rows(_HEADER_ROW)
        if sheet.time:
            page.repeat_columns(0, len(labels) - 1)
            page.set_print_scale(75)
        else:
            page.fit_to_pages(1, 0)
        return page

    def add(self, sheet: Sheet) -> None:
        """The location gets its name, beside any code. A model or a method that all rows share moves to the top."""
        texts = sheet.texts | {"code": sheet.texts.get("location", set())}
        texts["location"] = {self.names.get(code, code) for code in texts["code"]}
        texts["method"] = {METHOD_LABEL.get(name, name) for name in texts.get("method", ())}
        shared = [name for name in ("model", "method") if name in sheet.labels and len(texts[name]) == 1]
        subtitle = " ".join([sheet.subtitle, *(f"{heading(name)}: {min(texts[name])}." for name in shared)])
        labels = [name for name in sheet.labels if name not in shared]
        if has_codes := texts["location"] != texts["code"] and "code" not in [*labels, *sheet.values]:
            labels.insert(1, "code")

        def width(name: str) -> float:
            return max([len(heading(name)), *map(len, texts.get(name, ()))])

        values: dict[Any, float] = {name: max(width(name), 8) for name in sheet.values}
        page, row = None, MOST_ROWS
        for piece in sheet.rows():
            if has_codes:
                piece = piece.assign(code=piece["location"])
            for name, words in (("location", self.names), ("method", METHOD_LABEL)):
                if name in labels:
                    piece[name] = [words.get(own, own) for own in piece[name]]
            if sheet.time:
                values = dict.fromkeys(sheet.times, 13 if piece[DIGITS].min() == 0 else 7)
            cells = piece[list(values)].to_numpy(float if sheet.time else object).tolist()
            styles = self._styles(piece, list(values), is_wide=bool(sheet.time))
            for left, right, own in zip(piece[labels].to_numpy(object), cells, styles, strict=True):
                if row == MOST_ROWS:
                    page = self._page(sheet, subtitle.strip(), {name: width(name) for name in labels}, values)
                    row = _HEADER_ROW + 1
                for at, value in enumerate(left):
                    self._cell(page, row, at, value, self.whole if isinstance(value, int) else None)
                for at, (value, style) in enumerate(zip(right, own, strict=True), len(labels)):
                    if type(value) is float and math.isfinite(value):  # nearly all, so the quick way
                        page.write_number(row, at, value, style)  # type: ignore[union-attr]
                    elif value is not None:
                        self._cell(page, row, at, value, style)
                row += 1

    def _styles(self, piece: pd.DataFrame, values: list[Any], *, is_wide: bool) -> list[list[Any]]:
        """Each value's number format."""
        if is_wide:
            return [[self.numbers[digits]] * len(values) for digits in piece[DIGITS]]
        by_column = [
            self.numbers[digits_for(piece[name].to_numpy(float, na_value=np.nan))]
            if piece[name].dtype.kind == "f"
            else self.plain
            for name in values
        ]
        if "q50" in values:  # parameters of all sizes
            by_column = [
                self.numbers[3] if name in ("mean", "sd") or name[:1] == "q" else style
                for name, style in zip(values, by_column, strict=True)
            ]
        return [by_column] * len(piece)

    def add_about(self, sections: Mapping[str, Sequence[str]]) -> None:
        page, row = self.book.add_worksheet(_ABOUT), 0
        page.set_column(0, 0, _TEXT_WIDTH)
        page.hide_gridlines(2)
        page.set_paper(9)
        page.fit_to_pages(1, 0)
        page.write_string(0, 0, _ABOUT, self.big)
        listed = [f"{name}: {what}".removesuffix(": ") for name, what in self.contents.items()]
        for title, texts in {**sections, "Sheets": listed}.items():
            if lines := [part for text in texts for part in _in_parts(text)]:
                page.write_string(row + 2, 0, title, self.bold)
                row += 2
            for line in lines:
                row += 1
                page.set_row(row, 15 * len(textwrap.wrap(line, _TEXT_WIDTH + 5)) + 2)
                self._text(page, row, 0, line, self.wrapped)


def _in_parts(text: str) -> list[str]:
    """A long text, cut between its sentences into parts that a row can show."""
    parts = [""]
    for sentence in re.split(r"(?<=\.) (?=[A-Z])", text):
        if len(parts[-1]) + len(sentence) > _ROW_LETTERS:
            parts.append("")
        parts[-1] = f"{parts[-1]} {sentence}".strip()
    return [part for part in parts if part]


def workbook(
    sheets: Sequence[Sheet],
    title: str,
    names: Mapping[str, str],
    methods: Methods,
    notes: Mapping[str, Sequence[str]],
) -> bytes:
    """The file's content. `names` are the locations', and `notes` are further texts under their headings."""
    book = _Book(target := io.BytesIO(), title, names)
    for sheet in sheets:
        book.add(sheet)
    book.add_about(
        {"Title": [title], "Method": [methods.paragraph], "References": methods.references, **notes}
    )
    book.book.close()
    return target.getvalue()
