"""The first promise: a program written against a release keeps working.

``interface.json`` records the public interface. Nothing in it may go or change. After adding to the
interface, record the addition with ``python -m tests.test_interface``.
"""

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import typer

import bayes_tfr as bt
from bayes_tfr.cli.app import app

RECORD = Path(__file__).with_name("interface.json")
MODEL_VERBS = {"fit", "fit_plugin", "build", "adopt"}  # a model's other methods are for its authors
INTERNAL = {
    "from_paths",
    "all_groups",
    "groups",
    "space",
    "law",
    "variable",
    "block",
    "simulate",
    "target",
    "fits",
    "overview",
    "_simulated",
}
pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")


def arguments(function):
    """Each argument with its position, if it has one, and its default."""
    listed = []
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        place = f"{position}: " if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
        name = f"{place}{'**' * (argument.kind is argument.VAR_KEYWORD)}{argument.name}"
        if dataclasses.is_dataclass(argument.default):  # field by field, so that one may be added
            listed += [f"{name}.{key}={value!r}" for key, value in vars(argument.default).items()]
        else:
            listed.append(name + default)
    return listed


def library():
    found = {"names": list(bt.__all__), "models": bt.model_names(), "prior files": list(bt.list_priors())}
    for name in bt.__all__:
        thing = getattr(bt, name)
        if inspect.isfunction(thing):
            found[name] = arguments(thing)
        elif inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = [base.__name__ for base in thing.__mro__[1:-1]]
        elif inspect.isclass(thing) and issubclass(thing, bt.Model | bt.Prior | bt.Process):
            found[name] = arguments(thing.__init__)[1:]
        elif inspect.isclass(thing):
            members = {key for key in dir(thing) if key[0] != "_"} - INTERNAL
            found[name] = sorted(members | {field.name for field in dataclasses.fields(thing)} - INTERNAL)
            for key in sorted(members):
                if inspect.isfunction(method := getattr(thing, key)):
                    found[f"{name}.{key}"] = arguments(method)
    return found | {f"Model.{verb}": arguments(getattr(bt.Model, verb)) for verb in sorted(MODEL_VERBS)}


def flags():
    commands = typer.main.get_command(app).commands
    return {
        f"bayes-tfr {name}": [flag for p in command.params for flag in p.opts]
        for name, command in commands.items()
    }


def columns():
    """The files of ``--out`` and the library's tables, with each column's place."""
    found, tfr = {}, bt.read_tfr("Norway")
    runs = {
        "forecast": (
            bt.read_panel(locations=["Norway", "Japan"]),
            "structural",
            {"rates": bt.read_rates(None, ["Norway", "Japan"])},
        ),
        "cohort": (bt.read_cohorts("Netherlands"), "surface", {"cohorts": [1985, 1990]}),
    }
    for name, (data, model, keywords) in runs.items():
        with tempfile.TemporaryDirectory() as out:
            found[f"{name} files"] = bt.forecast_many(
                data, model, method="plugin", draws=20, out=out, **keywords
            ).files
            found |= {
                f"{name} {path.name}": pd.read_csv(path, nrows=0) for path in sorted(Path(out).glob("*.csv"))
            }
    fit, plugin = bt.LeeARMA().fit(tfr, seed=1, draws=200), bt.LeeARMA().fit_plugin(tfr, seed=1)
    backtest = bt.backtest(tfr, origins=[2010], methods="plugin", seed=1)
    found |= {
        "read_panel columns": bt.read_panel("Norway"),
        "read_rates columns": bt.read_rates("Norway"),
        "read_cohorts columns": runs["cohort"][0],
        "check table": fit.check().table.reset_index(),
        "check parameters": fit.check().parameters.reset_index(),
        "compare_intervals columns": bt.compare_intervals(fit, plugin, until=2030).reset_index(),
        "split_variance columns": bt.split_variance(fit, until=2030).reset_index(),
        "backtest scores": backtest.scores,
        "backtest summary": backtest.summary().reset_index(),
        "threshold summary": bt.threshold(start=1.851, variance=0.0008, years=50).summary().reset_index(),
    }
    return {
        key: [f"{i}: {c}" for i, c in enumerate(v)] if isinstance(v, pd.DataFrame) else v
        for key, v in found.items()
    }


def interface():
    return library() | flags() | columns()


def test_the_recorded_interface_is_kept_and_complete():
    now, recorded = interface(), json.loads(RECORD.read_text())

    def missing(wanted, present):
        return [
            f"{key}: {item}"
            for key, items in wanted.items()
            for item in items
            if item not in present.get(key, [])
        ]

    assert missing(recorded, now) == [], "These were released, and have gone or changed."
    assert missing(now, recorded) == [], "Record these additions with `python -m tests.test_interface`."


if __name__ == "__main__":
    old = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    merged = old | {
        key: list(dict.fromkeys([*old.get(key, []), *items])) for key, items in interface().items()
    }
    RECORD.write_text(
        "{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in merged.items()) + "\n}\n"
    )
