"""While a command runs: note what its run file needs, and hold it to the run file that it repeats."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.cli.inputs import AS_READ, BUILT_IN, checksum, seen_from, table_checksum, with_paths
from bayes_tfr.cli.options import command_line
from bayes_tfr.errors import InputError, PriorError, warn
from bayes_tfr.version import __version__

if TYPE_CHECKING:
    from bayes_tfr.batch.run_file import RunFile
    from bayes_tfr.models.specification import Specification
    from bayes_tfr.parallel.folder import Folder

_WHERE = ("jobs", "scheduler", "out")
"""They do not change the numbers, so the run file is the same whatever they are."""


@dataclass
class Repeat:
    """A run file that is being run. If it `keeps_results`, a changed input must not replace those beside it."""

    run: "RunFile"
    path: Path
    keeps_results: bool
    changed: list[str] = field(default_factory=list)

    def say_changed(self, name: str) -> None:
        words = f"An input has changed since {self.path} was written: {name}."
        if self.keeps_results:
            raise InputError(
                f"{words} A repeat would replace the results beside it. Give --out with a new folder, or with "
                "that one to replace them."
            )
        self.changed.append(name)
        warn(f"{words} The numbers may differ.")


@dataclass
class Recording:
    """What is known of the command that is running."""

    ctx: Setting
    repeat: Repeat | None
    settings: Record = field(default_factory=dict)
    unset: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    priors: dict[str, Record] = field(default_factory=dict)
    models: Counter[str] = field(default_factory=Counter)
    paths: set[Path] = field(default_factory=set)
    files: list[str] = field(default_factory=list)

    def note_settings(self, out: Path) -> None:
        """Before the run, which may save a fit over the one that it starts from."""

        def noted(path: str) -> str:
            self.paths.add(Path(path).resolve())
            self.inputs[name := seen_from(out, path)] = checksum(path) or "sha256:"
            return name

        for flag in self.ctx.command.params:
            value = self.ctx.params.get(flag.name)
            if flag.name in _WHERE:
                continue
            if value in (None, (), []):
                self.unset[key_of(flag)] = flag.help or ""
            else:
                self.settings[key_of(flag)] = with_paths(flag, value, noted)
        self.settings["out"] = "."
        self.inputs[BUILT_IN] = checksum(BUILT_IN) or "sha256:"

    def settled[M: "Specification"](self, model: M) -> M:
        """Note a model's priors. In a repeat, it first gets those that the run file has for it."""
        from bayes_tfr.models.in_full import in_full
        from bayes_tfr.priors.files import FIVE_YEAR

        if not model.beliefs:
            return model
        self.models[model.name] += 1
        label = model.name if self.models[model.name] == 1 else f"{model.name}-{self.models[model.name]}"
        names = label, f"{label}.{FIVE_YEAR}"
        if self.repeat and label in self.repeat.run.priors:
            tables = [self.repeat.run.priors.get(name, {}) for name in names]
            try:
                model = _as_written(model, label, tables, self.repeat)
            except PriorError as error:
                flags = set(map(key_of, self.ctx.command.params)) - {*model.beliefs, *model.options}
                if flags.isdisjoint(name.replace("_", "-") for table in tables for name in table):
                    raise
                raise PriorError(
                    f"{error} Settings of the command go above the first heading in brackets."
                ) from None
        self.priors |= zip(names, in_full(model), strict=True)
        return model

    def write(self, folder: "Folder") -> str:
        from bayes_tfr.batch.run_file import RunFile

        for name in self.inputs:  # the run may have saved again a fit that it started from
            if name.endswith(".nc"):
                self.inputs[name] = checksum(str(folder.path / name)) or self.inputs[name]
        run = RunFile(
            command=self.ctx.command.name,
            settings=self.settings,
            priors=self.priors,
            inputs=self.inputs,
            version=__version__,
            typed=typed_command(),
        )
        self.files = [run.write(folder, self.unset)]
        return self.files[0]

    def check_priors(self) -> None:
        """Refuse priors in the run file that no model has taken."""
        for name in self.repeat.run.priors if self.repeat else ():
            if name not in self.priors:
                used = ", ".join(own for own in self.priors if "." not in own) or "none"
                raise InputError(
                    f"[priors.{name}] would have no effect: this run's models that take priors are {used}. "
                    "Correct the table's name, or delete it."
                )


RECORDING: ContextVar[Recording | None] = ContextVar("recording", default=None)


def key_of(flag: Setting) -> str:
    """A flag's name in a run file."""
    return flag.opts[0].lstrip("-")


def _as_written[M: "Specification"](model: M, label: str, tables: list[Record], repeat: Repeat) -> M:
    from bayes_tfr.models.in_full import held_to, in_full, written

    held = held_to(model, tables[0], tables[1], repeat.path.name)
    before, after = in_full(model), in_full(held)
    for name, value in tables[0].items():
        if name in vars(model)["_stated"] and written(value) != after[0].get(name):
            warn(
                f"{name} in [priors.{label}] has no effect: `set`, or the model's code, gives another value."
            )
    if before == after:
        return model  # itself, so that the run resumes
    if repeat.run.version:
        pairs = zip(before, after, strict=True)
        names = {name: 0 for now, then in pairs for name in now | then if now.get(name) != then.get(name)}
        warn(
            f"[priors.{label}] differs from the prior file or the defaults in {', '.join(names)}. "
            "It is used as it is written."
        )
    return held


@contextmanager
def recorded(ctx: Setting) -> Iterator[None]:
    """Around a command, so that its ``--out`` gets a run file. The context's ``obj`` is any `Repeat`."""
    if ctx.command.name == "run" or (ctx.params.get("out") is None and ctx.obj is None):
        yield
        return
    from bayes_tfr.parallel.folder import INPUTS, RUN_WRITER

    recording = Recording(ctx, ctx.obj)
    if ctx.params["out"] is not None:
        recording.note_settings(Path(ctx.params["out"]))
    tokens = RECORDING.set(recording), RUN_WRITER.set(recording.write), INPUTS.set(recording.paths)
    try:
        yield
        recording.check_priors()  # for a command that read no data
    finally:
        RECORDING.reset(tokens[0])
        RUN_WRITER.reset(tokens[1])
        INPUTS.reset(tokens[2])


def note_data(data: Setting) -> None:
    """For a command whose models are built and whose data are read, before it fits anything."""
    if (recording := RECORDING.get()) is None:
        return
    recording.check_priors()
    if hasattr(data, "to_csv"):
        found = recording.inputs[AS_READ] = table_checksum(data)
        repeat = recording.repeat
        recorded = repeat.run.inputs if repeat and repeat.run.is_sealed and not repeat.changed else {}
        if repeat and recorded.get(AS_READ, found) != found:
            repeat.say_changed(AS_READ.strip("()"))


def typed_command() -> str:
    """The command for the report. A faithful repeat has that of the first run."""
    repeat = recording.repeat if (recording := RECORDING.get()) else None
    return repeat.run.typed if repeat and repeat.run.is_sealed else command_line()


def run_files() -> list[str]:
    """The name of the run file, once it is written."""
    return recording.files if (recording := RECORDING.get()) else []
