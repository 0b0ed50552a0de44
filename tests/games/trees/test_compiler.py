import numpy as np
import pyspiel
import pytest
import scipy.optimize

import openspiel_bandit as ob
from tests import support


@pytest.mark.parametrize("reference", support.REFERENCE_GAMES, ids=lambda r: r["game"][:40])
def test_sizes_and_nash_conv_match_openspiel(reference):
    tree = ob.compile_game(reference["game"])
    assert tree.num_nodes == reference["nodes"]
    assert [treeplex.num_infosets for treeplex in tree.treeplexes] == reference["infosets"]
    assert [treeplex.num_sequences for treeplex in tree.treeplexes] == reference["sequences"]
    value = ob.nash_conv(tree, ob.uniform_policy(tree))
    assert value == pytest.approx(reference["uniform_nash_conv"], abs=1e-9)


def test_a_game_is_compiled_once_however_it_is_named():
    tree = ob.compile_game("kuhn_poker")
    for game in (tree, tree.game, "kuhn_poker(players=2)"):
        assert ob.compile_game(game) is tree
    game = pyspiel.load_game("kuhn_poker")
    assert ob.compile_game(game).game is game
    assert ob.compile_game(game).treeplexes is tree.treeplexes


def test_the_payoff_matrix_gives_the_game_value_by_linear_programming():
    tree = ob.compile_game("kuhn_poker")
    payoffs, (ours, theirs) = (
        tree.payoff_matrix(0).toarray(),
        map(support.constraints, tree.treeplexes),
    )
    solution = scipy.optimize.linprog(
        -np.eye(13 + 7)[13],
        A_ub=np.hstack([-payoffs.T, theirs.T]),
        b_ub=np.zeros(13),
        A_eq=np.hstack([ours, np.zeros((7, 7))]),
        b_eq=np.eye(7)[0],
        bounds=[(0, None)] * 13 + [(None, None)] * 7,
    )
    assert -solution.fun == pytest.approx(-1 / 18)
    np.testing.assert_array_equal(tree.payoff_matrix(1).toarray(), -payoffs)
    with pytest.raises(ob.GameError, match="two players"):
        ob.compile_game("kuhn_poker(players=3)").payoff_matrix(0)


def efg(body):
    return pyspiel.load_efg_game(f'EFG 2 R "" {{ "A" "B" }} ""\n{body}')


def test_depth_has_no_recursion_limit():
    levels = (
        f'p "" {1 + n % 2} {n // 2 + 1} "{n}" {{ "stop" "go" }} 0\nt "" {n + 1} "" {{ 0 0 }}'
        for n in range(1500)
    )
    game = efg("\n".join(levels) + '\nt "" 9999 "" { 1 -1 }')
    assert ob.compile_game(game).treeplexes[0].depth == 750
    assert np.isfinite(ob.nash_conv(game, support.trained(game, 100).average_policy()))


def test_an_outcome_of_probability_zero_is_never_drawn():
    game = efg(
        'c "" 1 "" { "never" 0 "a" 1/4 "b" 3/4 "nor" 0 } 0\n'
        't "" 1 "" { 100 -100 }\nt "" 2 "" { 1 -1 }\nt "" 3 "" { 0 0 }\nt "" 4 "" { 100 -100 }'
    )
    assert ob.expected_returns(game, ob.uniform_policy(game))[0] == 0.25
    for mode in ("compiled", "on_demand"):
        trainer = support.trained(game, 4000, mode=mode, utility_bounds=(-100, 100))
        assert trainer._inner.returns[0] / 4000 == pytest.approx(0.25, abs=0.02)


def test_repeated_action_labels_are_refused():
    game = efg('p "" 1 1 "" { "x" "x" } 0\nt "" 1 "" { 1 -1 }\nt "" 2 "" { 0 0 }')
    with pytest.raises(ob.GameError, match="different labels"):
        ob.compile_game(game)


def test_games_that_share_a_string_stay_apart():
    first, second = support.matrix_game([[1, 0], [0, 0]]), support.matrix_game([[8, 0], [0, 0]])
    assert [ob.expected_returns(g, ob.uniform_policy(g))[0] for g in (first, second)] == [0.25, 2]
    with pytest.raises(ob.PolicyError, match="another game"):
        ob.nash_conv(second, ob.uniform_policy(first))


def test_a_game_file_that_changes_is_read_again(tmp_path):
    path, values = tmp_path / "game.efg", []
    for payoff in (1, 2):
        path.write_text(
            f'EFG 2 R "" {{ "A" "B" }} ""\np "" 1 1 "" {{ "x" }} 0\nt "" 1 "" {{ {payoff} 0 }}'
        )
        game = f"efg_game(filename={path})"
        values.append(ob.expected_returns(game, ob.uniform_policy(game))[0])
    assert values == [1, 2]


@pytest.mark.parametrize(
    ("game", "message"),
    [
        ("leduc", "Did you mean leduc_poker"),
        ("kuhn_pokr", "Did you mean kuhn_poker"),
        ("kuhn_poker(player=3)", "Did you mean players"),
        ("kuhn_poker(players=x)", "takes a value such as 2"),
        ("kuhn_poker(players=3", "brackets"),
        ("chess", "max_nodes"),
        ("hearts", "max_nodes"),
        ("python_iterated_prisoners_dilemma", "nodes or more"),
        ("negotiation", "sampled chance"),
        ("mfg_crowd_modelling", "mean-field"),
        ("crossword", "no legal_actions"),
        (7, "A game is a string"),
    ],
)
def test_refusals_name_the_cause_and_openspiel_stays_quiet(game, message, capfd):
    with pytest.raises(ob.GameError, match=message):
        ob.compile_game(game)
    assert len(capfd.readouterr().err) < 300


def test_max_nodes_is_exact():
    assert ob.compile_game("kuhn_poker", max_nodes=58).num_nodes == 58
    for game in ("kuhn_poker", "kuhn_poker(players=4)"):
        with pytest.raises(ob.GameTooLargeError):
            ob.compile_game(game, max_nodes=57)
