"""The regional model's case for simulation-based calibration: see ``benchmarks.calibration``."""

import bayes_tfr as bt


def calibration_cases() -> dict:
    """Eight series with a gap, as regions of a ninth."""
    names = ["Austria", "Belgium", "Denmark", "Finland", "Iceland", "Luxembourg", "Malta", "Sweden"]
    panel = bt.read_panel(locations=names, since=1995).query(
        "location != 'Malta' or year not in (2000, 2001)"
    )
    model = bt.Regional()
    return {"regional": (model, model.prepare(panel, total=bt.read_tfr("France", since=1995)))}
