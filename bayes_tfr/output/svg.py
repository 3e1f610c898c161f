"""The report's small charts as inline SVG, which costs next to nothing to draw and stays sharp in print."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup, escape

_WIDTH, _HEIGHT = 340, 210


@dataclass(frozen=True)
class _Scale:
    """A linear map from the values `low` to `high` onto the positions `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: Any) -> Any:
        share = (np.asarray(values, float) - self.low) / (self.high - self.low or 1.0)
        return (self.start + np.clip(np.nan_to_num(share), -9, 9) * (self.end - self.start)).round(1)

    def ticks(self, most: int) -> list[float]:
        """At most `most` + 1 round values on the scale."""
        rough = (self.high - self.low or 1.0) / most
        step = next(s for s in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(rough)) if s >= rough)
        return (np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1) * step + 0.0).tolist()


def _chart(label: str, width: int, height: int, parts: Iterable[str]) -> Markup:
    opening = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(label)}">'
    return Markup(f"{opening}{''.join(parts)}</svg>")


def _path(kind: str, x: Any, y: Any) -> str:
    return f'<path class="{kind}" d="M{" ".join(f"{a:g},{b:g}" for a, b in zip(x, y, strict=True))}"/>'


def _box(kind: str, x: Sequence[float], y: Sequence[float]) -> str:
    return _path(kind, [x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]])


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(text)}</text>'


def _frame(x: _Scale, y: _Scale, most: int) -> list[str]:
    """Grid lines and the labels of both axes."""
    parts = [_text(x(tick), y.start + 14, f"{tick:g}") for tick in x.ticks(most)]
    for tick in y.ticks(most):
        parts.append(_path("grid", [x.start, x.end], [y(tick)] * 2))
        parts.append(_text(x.start - 4, y(tick) + 3.5, f"{tick:g}", "end"))
    return parts


def _clipped(y: _Scale, parts: Iterable[str]) -> str:
    """Parts that are cut off below the axis. A nested chart hides what overflows it."""
    return f'<svg height="{y.start:g}">{"".join(parts)}</svg>'


def common_frame(charts: Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]]) -> tuple[float, float, float]:
    """The first and the last time, and the highest value, that show each pair of a history and a future."""
    times = [time for history, future in charts for time in (*history["x"], *future["x"])]
    centres = [value for history, future in charts for value in (*history["y"], *future["q50"])]
    highest = max([*centres, *(value for _, future in charts for value in future["q97.5"])])
    return min(times), max(times), min(highest, 2 * max(centres))


def fan(
    history: Mapping[str, Any],
    future: Mapping[str, Any],
    label: str,
    frame: tuple[float, float, float] | None = None,
) -> Markup:
    """A small fan chart. `history` has lists ``x``, ``y`` and any ``later``; `future` has ``x`` and quantiles."""
    first, last, top = frame or common_frame([(history, future)])
    x, y = _Scale(first, last, 26, 206), _Scale(0, 1.05 * top, 84, 5)
    ahead = np.asarray(future["x"])
    parts = [_path("seen", x(history["x"]), y(history["y"]))] if history["x"] else []
    if len(ahead):
        ahead = ahead if len(ahead) > 1 else ahead + np.array([-0.2, 0.2])
        level = {name: y(np.broadcast_to(values, ahead.shape)) for name, values in future.items()}
        for low, high in (("q2.5", "q97.5"), ("q10", "q90")):
            parts.append(_path("band", x([*ahead, *ahead[::-1]]), [*level[low], *level[high][::-1]]))
        parts.append(_path("median", x(ahead), level["q50"]))
    if times := history.get("later"):  # a line of no length is a dot, if there is only one
        parts.append(_path("later", x([times[0][0], *times[0]]), y([times[1][0], *times[1]])))
    return _chart(label, 220, 102, [*_frame(x, y, 4), _clipped(y, parts)])


def replicates(times: Any, observed: Any, drawn: Any, limits: tuple[float, float], label: str) -> Markup:
    """An observed series among some that the model drew."""
    x, y = _Scale(times[0], times[-1], 34, _WIDTH - 14), _Scale(*limits, _HEIGHT - 20, 6)
    lines = [*(_path("drawn", x(times), y(row)) for row in drawn), _path("seen", x(times), y(observed))]
    return _chart(label, _WIDTH, _HEIGHT, [*_frame(x, y, 6), _clipped(y, lines)])


def histogram(counts: np.ndarray, label: str) -> Markup:
    """Counts in equal bins from 0 to 1, with a line at their mean."""
    x, y = _Scale(0, 1, 34, _WIDTH - 14), _Scale(0, 1.1 * max(counts.max(), 6), _HEIGHT - 20, 6)
    edges = x(np.linspace(0, 1, len(counts) + 1))
    bars = [_box("bar", (edges[i] + 1, edges[i + 1] - 1), y([0, count])) for i, count in enumerate(counts)]
    even = _path("even", [x.start, x.end], [y(counts.mean())] * 2)
    return _chart(label, _WIDTH, _HEIGHT, [*_frame(x, y, 6), *bars, even])


def intervals(prior: Sequence[float], posterior: Sequence[float], label: str) -> Markup:
    """The prior's interval above the posterior's. Each is (low, median, high)."""
    x = _Scale(min(prior[0], posterior[0]), max(prior[2], posterior[2]), 3, 137)
    parts = []
    for kind, ends, top in (("prior", prior, 2), ("bar", posterior, 13)):
        low, median, high = x(ends)
        parts.append(_box(kind, (low - 1, high + 1), (top, top + 8)))
        parts.append(_path("tick", [median] * 2, [top - 1, top + 9]))
    return _chart(label, 140, 24, parts)


def interval(levels: Sequence[float], limits: tuple[float, float], mark: float, label: str) -> Markup:
    """Five quantiles as two nested bars and a tick, on a scale with these `limits`, and a dashed line at `mark`."""
    x = _Scale(*limits, 3, 297)
    low, q10, median, q90, high = x(levels)
    parts = [_box("band", (low, high), (3, 13)), _box("bar", (q10, q90), (3, 13))]
    parts += [_path("even", [x(mark)] * 2, [0, 16]), _path("tick", [median] * 2, [1, 15])]
    return _chart(f"The intervals of {label}", 300, 16, parts)


def shares(parts: Mapping[str, float], label: str) -> Markup:
    """One bar, split into shares that add up to 1. Each name is a class of the style sheet."""
    edges = np.round(300 * np.cumsum([0, *parts.values()]), 1)
    return _chart(label, 300, 16, [_box(kind, edges[i : i + 2], (0, 16)) for i, kind in enumerate(parts)])
