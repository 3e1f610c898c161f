"""MkDocs hooks: add the README, the notebooks and the docstrings to the pages under docs/.

The site has the repository's layout, so the same relative link works in both and MkDocs can check it.
"""

import ast
import base64
import json
import re
from html import unescape
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parent.parent
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
SECTIONS = {
    "Reading data": "data",
    "Uncertain data": "data_error",
    "Priors": "priors",
    "Models": "models",
    "Fits and forecasts": "inference",
    "Ages and births": "ages",
    "Regions and groups": "regions",
    "Variants": "assumptions",
    "Checks and backtests": "evaluation",
    "Many fits": "batch parallel",
    "Errors and warnings": "errors",
    "Steps": "steps draws",
    "PyMC distributions": "distributions",
}
"""The reference's headings, and the subpackages whose public names stand under each."""


class Notebook(File):
    """A notebook as a page, with its stored outputs. `images` holds its plots by their paths on the site."""

    def __init__(self, path: str, config: MkDocsConfig) -> None:
        super().__init__(path, str(ROOT), config.site_dir, config.use_directory_urls)
        self.images: dict[str, bytes] = {}
        parts = []
        for cell in json.loads((ROOT / path).read_text("utf-8"))["cells"]:
            source = "".join(cell["source"])
            parts.append(f"````python\n{source}\n````" if cell["cell_type"] == "code" else source)
            parts.extend(map(self._output, cell.get("outputs", [])))
        self.content_string = "\n\n".join(parts)

    def is_documentation_page(self) -> bool:
        return True

    def _output(self, output: dict) -> str:
        data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
        if "image/png" in data:
            name = f"{self.name}-{len(self.images) + 1}.png"
            self.images[f"notebooks/{name}"] = base64.b64decode(data["image/png"])
            return f"![The plot that the code above draws]({name})"
        if "text/html" in data:  # the theme styles only a table without a class
            html = re.sub(r"<style.*?</style>", "", data["text/html"], flags=re.DOTALL)
            return f"<div>{re.sub(r'<table[^>]*>', '<table>', html)}</div>"
        text = data.get("text/plain") or "".join(output["text"])
        return f"````{{.text .no-copy .output}}\n{text.rstrip()}\n````"


def public_names() -> list[str]:
    """The full path of every public name, from the imports that list them."""
    return [
        f"{'bayes_tfr.' * node.level}{node.module}.{alias.name}"
        for listing in ("__init__.pyi", "steps/__init__.py", "distributions/__init__.py")
        for node in ast.parse((ROOT / "bayes_tfr" / listing).read_text("utf-8")).body
        if isinstance(node, ast.ImportFrom) and node.module
        for alias in node.names
        if not alias.name.startswith("_")
    ]


def reference() -> str:
    """One mkdocstrings block for each public name, in sections."""
    left, parts = sorted(public_names(), key=lambda path: path.rpartition(".")[2].lower()), []
    for title, packages in SECTIONS.items():
        own = [path for path in left if path.split(".")[1] in packages.split()]
        parts += [f"## {title}", *(f"::: {path}" for path in own)]
        left = [path for path in left if path not in own]
    if left:
        raise PluginError(f"The API reference has no section for {left}. Add one to SECTIONS in {__file__}.")
    return "\n\n".join(parts)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def add(path: Path) -> None:
        name = path.relative_to(ROOT).as_posix()
        if path.suffix == ".ipynb":
            files.append(notebook := Notebook(name, config))
            for image, content in notebook.images.items():
                files.append(File.generated(config, image, content=content))
        else:
            files.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))

    for file in [file for file in files if file.src_dir == config.docs_dir]:
        files.remove(file)
        add(Path(file.abs_src_path).resolve())
    for path in [ROOT / "README.md", ROOT / "notebooks/README.md", *sorted(ROOT.glob("notebooks/*.ipynb"))]:
        add(path)
    for page in files.documentation_pages():  # other files that a page links to, such as the licence
        for target in LINK.findall(page.content_string):
            path = ((ROOT / page.src_uri).parent / target).resolve()
            inside = path.is_file() and path.is_relative_to(ROOT)
            if inside and path.relative_to(ROOT).as_posix() not in files.src_uris:
                add(path)
    files.append(File.generated(config, "site.css", abs_src_path=str(ROOT / "scripts/docs_site.css")))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    folder = (ROOT / page.file.src_uri).parent

    def to_page(link: re.Match) -> str:
        """A link to a folder leads to its README, as on GitHub."""
        return f"{link[0].rstrip('/')}/README.md" if (folder / link[0] / "README.md").is_file() else link[0]

    return re.sub("<!-- docstrings -->", lambda _: reference(), LINK.sub(to_page, markdown))


def _mathml(match: re.Match, display: str) -> str:
    latex = unescape(re.sub("<[^>]+>", "", match[1])).strip()
    if display == "block":
        latex = rf"\begin{{align*}}{latex}\end{{align*}}" if "&" in latex else latex
    return convert(latex, display=display)


def on_page_content(html: str, **_: object) -> str:
    """Render the reStructuredText in docstrings: formulas, and the ``::`` that opens a literal block."""
    block = r"<p>\.\. math::</p>\s*<div[^>]*>(.*?)</div>"
    html = re.sub(block, lambda match: _mathml(match, "block"), html, flags=re.DOTALL)
    html = re.sub(r":math:<code>(.*?)</code>", lambda match: _mathml(match, "inline"), html, flags=re.DOTALL)
    return html.replace("<p>::</p>", "").replace("::</p>", ":</p>")
