"""The manual's code runs, its links lead somewhere, and the docstrings' examples hold."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments, extend
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The last of two values wins, so these shorten a page's command and leave the rest as written.
SHORTER = dict.fromkeys(("compare", "regret", "tune"), ("--episodes=100", "--seeds=1"))


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "bash")).replace("\\\n", "").splitlines()
    split = [shlex.split(line, comments=True) for line in lines]
    return [words[1:] for words in split if words[0] in ("openspiel-bandit", "scripts/run")]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def assert_same_output(shown, printed):
    """Every word is the same. A figure may differ a little between processors, and a time more."""
    number = r"[+-]?\d[\d.,]*\d|[+-]?\d"
    for ours, theirs in zip(shown.splitlines(), printed.splitlines(), strict=True):
        assert re.sub(number, "#", ours).split() == re.sub(number, "#", theirs).split()
        figures = [
            [float(n.replace(",", "")) for n in re.findall(number, t)] for t in (ours, theirs)
        ]
        if "200,000" in ours:  # The study's third figure is its seconds.
            figures = [one[:2] + one[3:] for one in figures]
        assert figures[0] == pytest.approx(figures[1], rel=0.1, abs=0.05), theirs


def pages_with(find):
    return pytest.mark.parametrize("page", list(filter(find, PAGES)), ids=lambda page: page.name)


@pages_with(lambda page: blocks(page, "python"))
def test_python_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "scripts", "scripts")
    program = "".join(blocks(page, "python"))
    exec(compile(program, page.name, "exec"), {})
    printed = capsys.readouterr().out
    assert bool(printed) == ("print(" in program)
    assert not re.search(r"\bnan\b", printed)
    if page.name == "tutorial.md":
        assert_same_output("".join(blocks(page, "text")), printed)


# What each command is for, as it shows in what is printed.
FIGURE = r"\d\.?\d*"
PRINTS = {
    "info": r"infosets",
    "train": rf"NashConv.*{FIGURE}",
    "exploitability": rf"(NashConv|nash_conv).*{FIGURE}",
    "show": rf"value .* cost {FIGURE}|Wrote",
    "match": rf"mean return(.*\n)+.*uniform .*{FIGURE}",
    "compare": rf"NashConv.*\n.* {FIGURE}",
    "regret": rf"regret.*\n.* {FIGURE}",
    "tune": rf"learning_rate={FIGURE}",
}


@pages_with(commands)
def test_commands_do_what_they_are_shown_for(page, cli):
    shutil.copytree(ROOT / "scripts", "scripts")
    for command in commands(page):
        shorter = () if "--redraw" in command else SHORTER.get(command[0], ())
        printed = cli(*command, *shorter).out
        assert re.search(PRINTS[command[0]], printed), printed
        assert not re.search(r"\bnan\b", printed)
        for out in (Path(word[6:]) for word in command if word.startswith("--out=")):
            assert out.stat().st_size if out.is_file() else any(out.iterdir())


@pages_with(text_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_policy_file_shown_loads(tmp_path):
    (shown,) = blocks(ROOT / "docs" / "formats.md", "json")
    (tmp_path / "policy.json").write_text(shown)
    policy = ob.load_policy(tmp_path / "policy.json")
    state = policy.game.new_initial_state().child(0).child(1)
    assert policy.action_probabilities(state) == pytest.approx({0: 0.76, 1: 0.24})


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(ob.__path__, "openspiel_bandit.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (ob, experiments, extend)
    for name in module.__all__
    if name != "__version__" and (module is ob or name not in ob.__all__)
}


def test_the_reference_has_every_public_name_once():
    listed = re.findall(r"^::: (.+)", text_of(ROOT / "docs" / "reference.md"), re.MULTILINE)
    assert sorted(listed) == sorted(PUBLIC)


def own_functions(value):
    """A function itself, or a class's public methods."""
    if not inspect.isclass(value):
        return [value] if inspect.isfunction(value) else []
    members = inspect.getmembers(value, lambda one: inspect.isroutine(one) and callable(one))
    is_ours = lambda method: "openspiel_bandit" in (getattr(method, "__module__", None) or "")  # noqa: E731
    return [method for name, method in members if name[0] != "_" and is_ours(method)]


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_say_what_is_taken_returned_and_raised(name):
    for function in own_functions(PUBLIC[name]):
        text, signature = inspect.getdoc(function), inspect.signature(function)
        for argument in set(signature.parameters) - {"self"}:
            assert re.search(rf"^ +\**{argument}: ", text, re.MULTILINE), (function, argument)
        if signature.return_annotation not in (None, "None"):
            assert re.search(r"Returns|Yields", text), function
        if function.__doc__ and re.search(r"\n +raise \w", inspect.getsource(function)):
            assert re.search(r"[Rr]aises", text), function
