import doctest
import inspect
import re
from pathlib import Path

import control as ct
import numpy as np
import pytest

import dmac_blocks as db
import dmac_models as dm

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def snippets(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if snippets(page)], ids=lambda page: page.name
)
def test_the_snippets_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in snippets(page):
        exec(compile(snippet, page.name, "exec"), names)
    assert names["db"] is db


def public_functions():
    for module in (db, dm):
        for name in module.__all__:
            thing = getattr(module, name)
            members = vars(thing).items() if inspect.isclass(thing) else [(name, thing)]
            yield from (f for label, f in members if inspect.isfunction(f) and label[0] != "_")


@pytest.mark.parametrize(
    "function", list(public_functions()), ids=lambda function: function.__qualname__
)
def test_every_argument_is_documented(function):
    entries = re.findall(r"(?m)^\**(\w+(?:, \w+)*)(?: :.*)?$", inspect.getdoc(function))
    assert set(inspect.signature(function).parameters) - {"self"} <= set(
        ", ".join(entries).split(", ")
    )


@pytest.mark.parametrize(
    "function", list(public_functions()), ids=lambda function: function.__qualname__
)
def test_every_result_is_documented(function):
    returns = function.__annotations__["return"] != "None"
    assert ("Returns\n-------" in inspect.getdoc(function)) == returns


@pytest.mark.parametrize(
    "thing",
    [getattr(module, name) for module in (db, dm) for name in module.__all__],
    ids=lambda thing: thing.__name__,
)
def test_every_public_name_has_an_example_that_runs(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, names = doctest.DocTestRunner(), {"np": np, "ct": ct, "db": db, "dm": dm}
    for example in doctest.DocTestFinder().find(thing, globs=names):
        runner.run(example)
    assert runner.tries > 0 and runner.failures == 0


def test_the_api_page_lists_every_public_name():
    listed = re.findall(
        r"::: dmac_blocks\.(\w+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    )
    assert sorted(listed) == sorted(db.__all__)
