import random
from fractions import Fraction

import numpy as np
import pyspiel
import pytest

import openspiel_bandit as ob

pytestmark = pytest.mark.usefixtures("quiet")

HEAD = 'EFG 2 R "test" { "A" "B" }\n"a comment"\n'
EFG = (
    HEAD
    + """c "" 1 "" { "" 1/4 "" 0.75 } 1 "ante" { 1, -1 }
p "" 1 1 "first \\"move\\"" { "a" "a" } 0
\tt "" 2 "" { 4 -4 }
\tt "" 0
p "" 1 1 0
t "" 1
p "" 2 7 "" { "x" } 2
t "" 3 "" { -1/2 1/2 }"""
)
OUTCOMES = """NFG 1 R "" { "A" "B" }
{ { "u" "d" } { "l" "r" } }
""
{ { "" 3, -3 } { "" -1, 1 } { "" -2, 2 } { "" 1, -1 } }
1 2 3 4
"""
PAYOFFS = 'NFG 1 D "" { "A" "B" } { 2 2 }\n3 -3 -1 1 -4/2 2 1e0 -1'


def value(path):
    return ob.expected_returns(path, ob.solve(path, 1e-7))[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [("g.efg", EFG, 1 + 0.75 * 3.5), ("g.nfg", OUTCOMES, 1 / 7), ("g.nfg", PAYOFFS, 1 / 7)],
    ids=["efg", "outcomes", "payoffs"],
)
def test_known_values(name, text, expected, encoding, tmp_path):
    path = tmp_path / name
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    for game in (path, str(path), f"{name[-3:]}_game(filename={path})"):
        assert value(game) == pytest.approx(expected, abs=1e-6)


def test_a_file_that_openspiel_reads_keeps_its_strings_and_actions(tmp_path):
    (tmp_path / "g.efg").write_text(pyspiel.get_kuhn_poker_efg_data())
    theirs = pyspiel.load_efg_game(pyspiel.get_kuhn_poker_efg_data())
    assert ob.uniform_policy(tmp_path / "g.efg").to_dict() == ob.uniform_policy(theirs).to_dict()


def random_efg(draws, players):
    """Returns a file's text, and by plain recursion the returns of uniform play."""
    lines, outcomes, infosets = [], {}, {}

    def outcome():
        number = draws.randrange(6)
        is_new = number and number not in outcomes
        if is_new:
            outcomes[number] = [
                Fraction(draws.randint(-9, 9), draws.randint(1, 4)) for _ in range(players)
            ]
        spelt = number and (is_new or draws.random() < 0.5)
        text = (
            f' "" {{ {draws.choice([" ", ", "]).join(map(str, outcomes[number]))} }}'
            if spelt
            else ""
        )
        return f"{number}{text}", np.array(outcomes.get(number, [0] * players), float)

    def node(depth):
        text, paid = outcome()
        if depth == 4 or (depth and draws.random() < 0.3):
            lines.append(f't "" {text}')
            return paid
        key = draws.randrange(players + 1), 3 * depth + draws.randint(1, 3)
        is_new = key not in infosets
        if is_new:
            weights = [
                draws.randint(1, 3) if key[0] == 0 else 1 for _ in range(draws.randint(1, 3))
            ]
            infosets[key] = [
                (draws.choice(["", "a", "b c"]), Fraction(w, sum(weights))) for w in weights
            ]
        listed = " ".join(
            f'"{name}" {chance if key[0] == 0 else ""}' for name, chance in infosets[key]
        )
        described = f'"" {{ {listed} }}' if is_new or draws.random() < 0.5 else ""
        lines.append(f'{"p" if key[0] else "c"} "" {key[0] or ""} {key[1]} {described} {text}')
        return paid + sum(float(chance) * node(depth + 1) for _, chance in infosets[key])

    returns = node(0)
    return "\n".join(['EFG 2 R "" { ' + '"" ' * players + "}", *lines]), returns


@pytest.mark.parametrize("seed", range(30))
def test_random_games_are_read_back(seed, tmp_path):
    text, returns = random_efg(random.Random(seed), 1 + seed % 3)
    path = tmp_path / "g.efg"
    path.write_text(text)
    np.testing.assert_allclose(
        ob.expected_returns(path, ob.uniform_policy(path)), returns, atol=1e-9
    )


@pytest.mark.parametrize("seed", range(5))
def test_random_tables_are_read_back(seed, tmp_path):
    rng = np.random.default_rng(seed)
    table, path = rng.integers(-9, 9, (*rng.integers(1, 4, 3), 3)), tmp_path / "g.nfg"
    payoffs = " ".join(map(str, table.transpose(2, 1, 0, 3).ravel()))  # Player 1 varies fastest.
    path.write_text(
        f'NFG 1 R "" {{ "" "" "" }} {{ {" ".join(map(str, table.shape[:3]))} }} {payoffs}'
    )
    for profile in np.ndindex(table.shape[:3]):
        pure = [lambda state, action=action: {action: 1} for action in profile]
        assert ob.expected_returns(path, pure).tolist() == table[profile].tolist()


@pytest.mark.parametrize(
    ("name", "text"),
    [("g.efg", EFG), ("g.nfg", OUTCOMES), ("g.nfg", PAYOFFS)],
    ids=["efg", "outcomes", "payoffs"],
)
def test_mutations_give_a_game_or_our_error(name, text, tmp_path):
    draws, path, refused = random.Random(0), tmp_path / name, 0
    for _ in range(300):
        start = draws.randrange(len(text))
        junk = draws.choice(
            [
                "",
                '"',
                "{",
                "}",
                "0",
                "-1",
                "1/0",
                "1e999",
                "9" * 30,
                "\0",
                "é",
                "\\",
                " 2 ",
                text[start // 2 : start],
            ]
        )
        path.write_text(text[:start] + junk + text[start + draws.randrange(4) :])
        try:
            assert np.isfinite(ob.nash_conv(path, ob.uniform_policy(path)))
        except ob.Error:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EFG.replace("{ 4 -4 }", "{ 4 }"), "line 5: expected player 2's payoff"),
        (EFG.replace("0.75", "0.5"), "line 3: expected probabilities"),
        (EFG.replace('p "" 1 1 0', 'p "" 1 2 0'), "line 7: expected the actions"),
        (EFG.rpartition("\n")[0], "line 9: expected a node"),
    ],
    ids=["payoff", "chances", "actions", "cut"],
)
def test_a_malformed_file_gets_its_line(text, message, tmp_path):
    (tmp_path / "g.efg").write_text(text)
    with pytest.raises(ob.GameError, match=message):
        ob.compile_game(tmp_path / "g.efg")


def test_a_long_chain_loads_and_a_longer_one_is_refused(tmp_path):
    def chain(length):
        nodes = "".join(
            f'p "" 1 {depth + 1} "" {{ "on" }} 1 "" {{ 1 -1 }}\n' for depth in range(length)
        )
        (tmp_path / "g.efg").write_text(f'{HEAD}{nodes}t "" 0')
        return tmp_path / "g.efg"

    assert ob.expected_returns(chain(19_000), "uniform").tolist() == [19_000, -19_000]
    assert ob.expected_returns(chain(3000), lambda state: [1]).tolist() == [3000, -3000]
    with pytest.raises(ob.GameError, match="limit of 20,000"):
        ob.compile_game(chain(20_002))


def test_a_missing_file_is_named_as_such(refused):
    assert "The game file none.efg does not exist" in refused("info", "--game=none.efg")


def test_an_infoset_whose_actions_change_places_is_refused(tmp_path):
    leaves = 't "" 1 "" { 1 -1 }\nt "" 2 "" { -1 1 }\n'
    (tmp_path / "game.efg").write_text(
        'EFG 2 R "" { "A" "B" }\np "" 1 1 "" { "h" "t" } 0\n'
        f'p "" 2 1 "" {{ "h" "t" }} 0\n{leaves}p "" 2 1 "" {{ "t" "h" }} 0\n{leaves}'
    )
    with pytest.raises(ob.GameError, match=r"line 6.*order"):
        ob.compile_game(tmp_path / "game.efg")
