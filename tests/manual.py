"""Runs the programs of a manual: today's, or the copy that a release has left in fixtures/.

At a release, `python tests/manual.py tests/fixtures/manual-X.Y.Z` makes that copy.
"""

import doctest
import io
import re
import runpy
import shlex
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import matplotlib
import numpy as np

from environments import Environment
from helpers import ROOT, blobs, cli, table_rows, write_rows

SCRIPTS = ["quick_start", "grid_search", "on_dask"]
PLANS = ["demo", "paper", "paper-settings", "paper-starts", "twelve-sets"]  # they need no peers
PACKAGES = {"robust_plugin": "robust", "peers": "joined"}  # with a method that needs no extra

_BLOCK = re.compile(r"```(python|sh|toml)\n(.*?)```", re.DOTALL)
# The other commands set up a machine, or measure it.
_COMMAND = re.compile(r"mvfactor |python examples/simulate\.py |pip install -e \./")
_NEEDS_MORE_THAN_A_TEST_HAS = re.compile(r"benchmark:|--scheduler|examples/plans/")


class Step(NamedTuple):
    """A block of Python or TOML, or one shell command."""

    language: str
    text: str


@dataclass
class Outcome:
    results: list = field(default_factory=list)  # of the mvfactor commands, in order
    scope: dict = field(default_factory=dict)  # of the Python blocks


@dataclass(frozen=True)
class Manual:
    root: Path

    @property
    def pages(self):
        docs = sorted(path.relative_to(self.root) for path in self.root.glob("docs/**/*.md"))
        return ["README.md", *(path.as_posix() for path in docs)]

    def files(self, name):
        """The text of a file, or of each source file of a folder. Empty if it is absent."""
        path = self.root / name
        found = [path] if path.is_file() else [*path.rglob("*.py"), *path.rglob("*.toml")]
        return {each.relative_to(self.root): each.read_text("utf-8") for each in found}

    def steps(self, page, only=None):
        """`only` is a language."""
        steps = []
        for language, block in _BLOCK.findall("".join(self.files(page).values())):
            if only in (None, language):
                texts = _commands(block) if language == "sh" else [block]
                steps += [Step(language, text) for text in texts]
        return steps

    def run_page(self, page, only=None, n_cases=2):
        return self.run(self.steps(page, only), n_cases)

    def run(self, steps, n_cases=2):
        """As a reader would, in the working folder. `n_cases` are for `plugin check`.

        Once the steps have made a plugin, their Python goes into its module.
        """
        outcome, plugin = Outcome(), None
        matplotlib.use("agg")
        for language, text in filter(is_runnable, steps):
            if language == "toml":
                Path("plan.toml").write_text(text, "utf-8")
            elif language == "python" and plugin:
                plugin.add(text)
            elif language == "python":
                exec(text, outcome.scope)
            elif text.startswith("python"):
                self.run_script(*shlex.split(text)[1:])
            elif text.startswith("pip"):
                plugin = _Plugin(Path(shlex.split(text)[-1]))
            else:
                words = shlex.split(text)[1:]
                words += ["--cases", str(n_cases)] if words[:2] == ["plugin", "check"] else []
                _stand_in_for_files(words)
                outcome.results.append(plugin.run(*words) if plugin else cli(*words))
        return outcome

    def run_script(self, script, *arguments):
        """Returns what it printed."""
        path, printed = str(self.root / script), io.StringIO()
        with patch.object(sys, "argv", [path, *arguments]), redirect_stdout(printed):
            runpy.run_path(path, run_name="__main__")
        return printed.getvalue()


TODAY = Manual(ROOT)


def is_runnable(step):
    if step.language == "sh":
        return not _NEEDS_MORE_THAN_A_TEST_HAS.search(step.text)
    return "import scanpy" not in step.text or find_spec("scanpy") is not None


def _commands(block):
    for line in block.replace("\\\n", "").splitlines():
        for part in line.split("&&"):
            command = shlex.join(shlex.split(part, comments=True)).removeprefix(".venv/bin/")
            if _COMMAND.match(command):
                yield command


class _Plugin:
    """A package in an environment of its own. It is installed again after each edit."""

    def __init__(self, folder):
        self.folder, self.environment = folder.resolve(), Environment(Path("environment").resolve())
        self.is_installed = False

    def add(self, source):
        """A block with a docstring is the whole module. Any other is appended."""
        (module,) = self.folder.glob("src/*/__init__.py")
        kept = "" if source.startswith('"""') else module.read_text("utf-8") + "\n\n"
        module.write_text(kept + source, "utf-8")
        self.is_installed = False

    def run(self, *words):
        if not self.is_installed:
            self.environment.install(self.folder)
            self.is_installed = True
        return self.environment.cli(*words)


def _stand_in_for_files(words):
    """Pages name files that a reader would have. Those that no step has made are made up."""
    (rna, protein), classes = blobs(90, 3)
    ids = [f"s{row}" for row in range(90)]
    groups = {
        "site": ["north", "south"] * 45,
        "donor": ["ann", "bob"] * 45,
        "run": ["first"] * 45 + ["second"] * 45,
    }
    survival = {"months": np.arange(90) % 17 + 10 * classes + 1, "status": [1, 1, 0] * 30}
    columns = {"id": ids, **groups, **survival}
    sheet = [list(columns), *zip(*columns.values(), strict=True)]
    tables = {
        "rna.tsv": table_rows(rna, ids, "gene"),
        "protein.csv": table_rows(protein, ids, "protein"),
        "samples.csv": sheet,
        "clinical.csv": sheet,
    }
    for name in (word for word in words if not Path(word).exists()):
        if name in tables:
            write_rows(name, tables[name])
        elif name.endswith(".h5mu"):
            _write_cells(name, {"rna": rna, "protein": protein}, groups)


def _write_cells(name, views, columns):
    import anndata
    import mudata

    modalities = {title: anndata.AnnData(view) for title, view in views.items()}
    for title, modality in modalities.items():
        modality.var_names = title + modality.var_names
    cells = mudata.MuData(modalities)
    for title, column in columns.items():
        cells.obs[title] = column
    cells.write(name)


def example_in(docstring):
    """Its lines of code and output, without the text around them."""
    examples = doctest.DocTestParser().get_examples(docstring or "")
    return "".join(
        ">>> " + example.source.rstrip().replace("\n", "\n... ") + "\n" + example.want
        for example in examples
    )


def run_example(example, name):
    test = doctest.DocTestParser().get_doctest(example, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > 0 == failed


def record(manual, public, folder):
    """Copy the pages' blocks of code, the examples that tests can run, and the docstrings' too."""
    texts = {}
    for page in filter(manual.steps, manual.pages):
        blocks = _BLOCK.finditer((manual.root / page).read_text("utf-8"))
        texts[page] = "\n".join(f"{block[0]}\n" for block in blocks)
    scripts = [f"{name}.py" for name in (*SCRIPTS, "simulate")]
    for name in (*scripts, *(f"plans/{plan}.toml" for plan in PLANS), *PACKAGES):
        texts |= manual.files(f"examples/{name}")
    for name, thing in public.items():
        if example := example_in(thing.__doc__):
            texts[f"docstrings/{name}.txt"] = example
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")


if __name__ == "__main__":
    from public import functions_and_classes

    record(TODAY, functions_and_classes(), Path(sys.argv[1]))
