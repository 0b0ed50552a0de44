import pytest

import openspiel_bandit as ob
from openspiel_bandit.algorithms.base.names import format_algorithm, parse_algorithm, split_list


@pytest.mark.parametrize(
    ("text", "algorithm"),
    [
        ("local_omd", ob.LocalOMD()),
        (" local_omd( paper=True, learning_rate=2 )", ob.LocalOMD.paper(learning_rate=2)),
        ("bandit_omd(paper=true)", ob.BanditOMD.paper(horizon=500)),
        ("efce_omd(feedback=full)", ob.EFCEOMD(feedback="full")),
    ],
)
def test_strings_name_algorithms(text, algorithm):
    assert parse_algorithm(text, horizon=500) == algorithm
    assert parse_algorithm(format_algorithm(algorithm)) == algorithm


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("localomd", "Did you mean local_omd"),
        ("local_omd(learningrate=1)", "Did you mean learning_rate"),
        ("local_omd(learning_rate=-1)", "above 0"),
        ("local_omd(learning_rate=nan)", "finite"),
        ("local_omd(2)", "setting=value"),
        ("local_omd(paper=True", "Cannot read"),
        ("bandit_omd(paper=True)", "horizon="),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ob.InputError, match=message):
        parse_algorithm(text)


def test_lists_split_outside_brackets_only():
    assert split_list("a(b=1,c=d(e=2,f=3)), g,") == ["a(b=1,c=d(e=2,f=3))", "g"]
