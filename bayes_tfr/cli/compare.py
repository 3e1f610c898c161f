"""The ``compare`` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayes_tfr.cli.display import progress_bar, say
from bayes_tfr.cli.recording import run_files, typed_command
from bayes_tfr.cli.running import own_model
from bayes_tfr.errors import InputError


def compare(
    new: Annotated[Path, Argument(metavar="NEW", help="The --out folder of the newer forecast.")],
    old: Annotated[Path, Argument(metavar="OLD", help="That of the older one.")],
    official: Annotated[
        str | None,
        Option(metavar="FILE", help="Published variants to show: year, main; and any low and high."),
    ] = None,
    model: Annotated[
        str | None, Option(metavar="FILE.py:NAME", help="The runs' model, if it is your own, for the refits.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A folder for the tables, plots and report.")
    ] = None,
) -> None:
    """Say what changed between two forecasts: the data, the years since, the priors or the model."""
    from bayes_tfr.batch.compare import what_changed
    from bayes_tfr.output.change_report import lead

    if model is not None and ".py" not in model:
        raise InputError(f"--model {model} has no effect: each run's saved fit has its model. Leave it out.")
    own = None if model is None else own_model(model, "period")
    with progress_bar("Comparing") as progress:
        changes = what_changed(
            new, old, official=official, model=own, out=out, command=typed_command(), progress=progress
        )
    if len(changes.places) == 1:
        print(*lead(*changes.places.values()), "", sep="\n")
    print(changes)
    if official is not None and out is None:
        say(
            "--official has no effect without --out: the variants go into the tables and charts.", "Warning: "
        )
    if out is not None:
        listed = {name.partition("/")[0] + "/" * ("/" in name) for name in [*changes.files, *run_files()]}
        say(f"Wrote to {out}: {', '.join(sorted(listed))}")
