import pytest

from openspiel_bandit.core.output import latex


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("ϵ-greedy", r"\ensuremath{\epsilon}-greedy"),
        ("Erdo\u030bs", r"Erd\H{o}s"),
        ('a--b [*] `|"', r"a-{}-b {[}{*}{]} \textasciigrave{}\textbar{}" + '"'),
    ],
)
def test_letters_become_commands_that_need_no_package(name, written):
    assert latex.escape(name) == written


@pytest.mark.parametrize(
    ("name", "need"), [("é", "booktabs}."), ("þą", "fontenc"), ("棋", "XeLaTeX"), ("Ж", "XeLaTeX")]
)
def test_the_first_line_says_what_the_names_need(name, need):
    assert need in latex.table([latex.escape(name)], [], []).splitlines()[0]
