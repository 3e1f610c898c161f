"""Execute every notebook in an empty folder. With --update, write the outputs back."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"


def run(path: Path, update: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook, timeout=900, record_timing=False, resources={"metadata": {"path": folder}}
        )
        client.execute()
    text = nbformat.writes(notebook)
    for private in (str(NOTEBOOKS.parent), sys.prefix, tempfile.gettempdir() + "/"):
        if private in text:
            sys.exit(f"An output of {path.name} shows the path {private}, probably in a warning.")
    if update:
        path.write_text(text + "\n")
    print(f"{path.name} ran")


if __name__ == "__main__":
    chosen = [Path(name) for name in sys.argv[1:] if name != "--update"]
    for path in chosen or sorted(NOTEBOOKS.glob("*.ipynb")):
        run(path, "--update" in sys.argv)
