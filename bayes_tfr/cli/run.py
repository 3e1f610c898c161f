"""The ``run`` command."""

import re
import sys
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Context, Option, confirm

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.cli import options as o
from bayes_tfr.cli.display import say
from bayes_tfr.cli.inputs import AS_READ, checksum
from bayes_tfr.cli.recording import Repeat, key_of
from bayes_tfr.errors import InputError, suggest, warn
from bayes_tfr.version import __version__


def run(
    ctx: Context,
    file: Annotated[
        Path, Argument(help="A run.toml from a result folder, or one of your own.", show_default=False)
    ],
    jobs: Annotated[int | None, Option(metavar="N", help="Local processes to spread the fits over.")] = None,
    scheduler: o.Scheduler = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A folder for the results. Default: the file's `out`.")
    ] = None,
) -> None:
    """Repeat a run from its file, and say if an input has changed."""
    from bayes_tfr.batch.run_file import RunFile

    file = file / "run.toml" if file.is_dir() else file
    found = RunFile.read(file)
    if not found.settings:
        raise InputError(f'{file} has no settings. Start with a line such as source = "Norway".')
    command = _command(ctx, found.command, file)
    where = {"jobs": jobs, "scheduler": scheduler, "out": out and str(out.absolute())}
    settings = found.settings | {key: value for key, value in where.items() if value is not None}
    repeat = Repeat(found, file, keeps_results=bool(found.version) and settings.get("out") == ".")
    _words(command, settings, file)  # a wrong key is told first
    if file.parent != Path():
        say(f"Running {file}. Its relative paths start from {file.parent}.")
    if found.version not in ("", __version__):
        warn(f"{file} is from bayes-tfr {found.version}, and this is {__version__}. The numbers may differ.")
    with chdir(file.parent):
        words = _words(command, _checked(repeat, settings), file)
        _announce_code(words, file)
        try:
            inner = command.make_context(found.command, words, parent=ctx.parent, obj=repeat)
        except BadParameter as error:
            raise InputError(f"In {file}: {error.format_message()}") from None
        with inner:
            command.invoke(inner)


def _command(ctx: Setting, name: str, file: Path) -> Setting:
    commands = {
        key: command
        for key, command in ctx.parent.command.commands.items()
        if key != "run" and any(flag.name == "out" for flag in command.params)
    }
    if name not in commands:
        raise InputError(
            f"In {file}, command cannot be '{name}'.{suggest(name, commands)} The choices are {', '.join(commands)}."
        )
    return commands[name]


def _checked(repeat: Repeat, settings: Record) -> Record:
    """The settings, after saying which of their inputs have changed. A prior file that has is not needed."""
    for name, recorded in repeat.run.inputs.items():
        is_named = name.startswith("(") or any(name in text for text in _texts(list(settings.values())))
        if name == AS_READ or not is_named or (now := checksum(name)) == recorded:
            continue
        if name == settings.get("priors") and repeat.run.priors:
            settings = {key: value for key, value in settings.items() if key != "priors"}
            warn(
                f"The prior file {name} has changed or is gone. The run takes the priors that are written in "
                f"{repeat.path}. To take the file's, delete the tables [priors.NAME] there."
            )
        elif now is None:
            raise InputError(
                f"{repeat.path} needs {name}, which is not at {Path(name).resolve()}. Put it there, or "
                "correct the path."
            )
        else:
            repeat.say_changed(name.strip("()") if name.startswith("(") else name)
    return settings


def _texts(value: Setting, prefix: str = "") -> Iterator[str]:
    """Each use of a flag that a value stands for. A table gives NAME=VALUE."""
    if isinstance(value, dict):
        for name, own in value.items():
            if isinstance(own, dict):
                yield from _texts(own, f"{prefix}{name}.")
            else:
                parts = list(_texts(own))
                yield f"{prefix}{name}={(';' if any(',' in part for part in parts) else ',').join(parts)}"
    elif isinstance(value, list):
        yield from (text for item in value for text in _texts(item))
    else:
        yield str(value)


def _words(command: Setting, settings: Record, file: Path) -> list[str]:
    """The settings as a command line."""
    from bayes_tfr.batch.run_file import OWN_KEYS

    flags = {name.lstrip("-"): flag for flag in command.params for name in flag.opts}
    options, arguments = [], {}
    for key, value in settings.items():
        if key not in flags:
            hint = suggest(key, [*flags, *OWN_KEYS]) or f" `bayes-tfr {command.name} --help` lists them."
            hint = f" Write its priors under [priors.{key}].{hint}" if isinstance(value, dict) else hint
            raise InputError(f"In {file}, '{key}' is not a setting of {command.name}.{hint}")
        flag, texts = flags[key], list(_texts(value))
        is_switch = getattr(flag, "is_flag", False)
        if is_switch != isinstance(value, bool):
            wanted = "true or false, without quotes" if is_switch else "a value, and not true or false"
            raise InputError(f"In {file}, {key} takes {wanted}. Correct it, or leave it out.")
        if not flag.multiple and isinstance(value, list | dict):
            if not value or not all(isinstance(item, int | float) for item in value):
                raise InputError(f"In {file}, {key} takes one value, and not {value}. Correct it.")
            texts = [",".join(texts)]
        if is_switch:
            options += [flag.opts[0]] if value else []
        elif flag.opts[0].startswith("-"):
            options += [f"{flag.opts[0]}={text}" for text in texts]
        else:
            arguments[key] = texts[0]
    if absent := [key_of(flag) for flag in command.params if flag.required and key_of(flag) not in settings]:
        raise InputError(f"In {file}, {command.name} needs the setting '{absent[0]}'. Add it.")
    return [*options, "--", *(arguments[key] for key in flags if key in arguments)]


def _announce_code(words: list[str], file: Path) -> None:
    """At a terminal, it also asks."""
    models = (part for word in words if word.startswith("--model=") for part in word[8:].split(","))
    if code := [name.strip() for name in models if re.search(r"\.py(:|$)", name.strip())]:
        say(f"{file} names Python code, which will run with your rights: {', '.join(code)}.", "Warning: ")
        if sys.stdin is not None and sys.stdin.isatty():
            confirm("Run it?", abort=True, err=True)
