"""Games to graphs: the order of attempts, the limits, and the caches."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Iterator

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import GameError, GameTooLargeError, check_count
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.source import data_digest
from openspiel_bandit.games.contract import watching_generators
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.forms.opening import GameLike, rules_of
from openspiel_bandit.games.forms.refusals import Cause, Refusal
from openspiel_bandit.games.graphs import disk, labelling, sizing
from openspiel_bandit.games.graphs.automaton import Automata, Builder
from openspiel_bandit.games.graphs.checks import Checker
from openspiel_bandit.games.graphs.graph import Facts, GameGraph, Graph, Tables
from openspiel_bandit.games.graphs.merging import Merger, UnsoundError, count_histories
from openspiel_bandit.games.graphs.product import factorize
from openspiel_bandit.games.labels import OWN_OBSERVATIONS, Labeller
from openspiel_bandit.games.rules import Rules, check_recall
from openspiel_bandit.games.trees.compiler import Shelf, required, sampled_chance_refusal
from openspiel_bandit.treeplex.index import MAX_SEQUENCES

MAX_NODES = 1_000_000

# A treeplex, and what a score takes: the policy, its sequence form, and each lane's gradient.
_BYTES_PER_INFOSET = 8
_BYTES_PER_SEQUENCE = 4 + 4 * 8
# Beyond these, a gradient would take hours: without the product form, and with it.
_MAX_HISTORIES = {False: 10**11, True: 10**13}

_IF_UNSOUND = (
    "Make str(state) show all that the future depends on, or use the game's tree or learn it on "
    "demand."
)

GRAPHS: Shelf[Graph] = Shelf()
_REFUSALS: Cache[Refusal] = Cache(64)


def compile_graph(
    game: GameLike,
    *,
    information: str | None = None,
    max_nodes: int | None = None,
    max_memory: int = MAX_MEMORY,
    recall: str = "refine",
) -> GameGraph:
    """Stores each distinct state of a game once, however many histories lead to it.

    Two states count as one if they have the same move number, player to move, string, observations
    and returns so far. That such states have the same future is an assumption. It is checked on
    every history of a small game, and on a sample of a large one.

    Args:
        game: A game string, a Gambit file or a pyspiel.Game.
        information: "own_observations" lets a player know only its observations at its own turns,
            and its own actions. The default is "information_state".
        max_nodes: The most distinct states. The default is 1,000,000.
        max_memory: The most bytes for the treeplexes and a score. The default is 4 GiB.
        recall: "refine" splits infosets that lack perfect recall, and warns. "strict" refuses.

    Returns:
        The GameGraph. It can be passed wherever a game is asked for, and its `proved` says which
        check it had.

    Raises:
        GameTooLargeError: The game has too many states or infosets.
        GameError: The game failed a check.

    Examples:
        >>> graph = compile_graph("nim(pile_sizes=2;3;3)")
        >>> graph.num_nodes < graph.num_histories / 10, graph.proved
        (True, True)
    """
    check_recall(recall)
    graph = required(find_graph(rules_of(game, information), max_nodes, max_memory))
    if graph.rules.origin.has_python and not graph.facts.proved:
        graph.rules.warn_once("sampled graph", graph.notes[0])
    return graph.report_recall(recall).public(GameGraph)


def find_graph(
    rules: Rules, max_nodes: int | None = None, max_memory: int | None = None
) -> Graph | Refusal:
    """Returns the graph, or why there is none. A limit of None spares one that is at hand."""
    nodes = MAX_NODES if max_nodes is None else check_count("max_nodes", max_nodes, 1)
    memory = MAX_MEMORY if max_memory is None else check_count("max_memory", max_memory, 1)
    key = rules.cache_key, nodes, memory
    if refusal := sampled_chance_refusal(rules) or (
        not GRAPHS.get(rules) and _REFUSALS.recall(key)
    ):
        return refusal
    try:
        with rules.lock:
            graph = GRAPHS.get(rules) or GRAPHS.put(_load_or_build(rules, nodes, memory))
        if max_nodes is not None and graph.num_nodes > nodes:
            raise GameTooLargeError(f"it has {graph.num_nodes:,} states, over max_nodes={nodes:,}")
        if max_memory is not None:
            _check_memory(graph.tables.automata, memory)
    except GameTooLargeError as error:
        refusal = Refusal(
            str(rules), Cause.GRAPH_TOO_LARGE, _hint(rules, nodes, memory), str(error)
        )
    except UnsoundError as error:
        refusal = Refusal(str(rules), Cause.GRAPH_UNSOUND, _IF_UNSOUND, str(error))
    return _REFUSALS.put(key, refusal) if refusal else graph


def _hint(rules: Rules, max_nodes: int, max_memory: int) -> str:
    """Returns a sentence on the game's other form, if it has one that may fit."""
    kind = rules.kind
    if rules.information == OWN_OBSERVATIONS or not (
        rules.has_infostates
        and kind.chance_mode == kind.ChanceMode.DETERMINISTIC  # As the phantom games are.
        and kind.provides_observation_string
        and kind.information == kind.Information.IMPERFECT_INFORMATION
    ):
        return ""
    try:
        other = rules_of(rules.origin.game, OWN_OBSERVATIONS)
        _glance(other, max_nodes, max_memory)
        sizing.refuse_many_states(other, next(iter(labelling.candidates(other))), max_nodes)
    except (GameError, UnsoundError):
        return ""
    return (
        "Its strings may tell a player more than it observes, such as how many hidden moves were "
        "made. With information='own_observations' (--information=own_observations) they do not: "
        "that is a smaller game, and the form in which the exploitability benchmark of Rudolph et "
        "al. plays its games."
    )


def _load_or_build(rules: Rules, max_nodes: int, max_memory: int) -> Graph:
    limits = [max_nodes, max_memory]
    header, tables, facts = disk.read(rules)
    if tables and facts:
        _check_memory(tables.automata, max_memory)
        return Graph(rules, tables, facts)
    if header.get("limits") == limits:
        raise (GameTooLargeError if header["too_large"] else UnsoundError)(header["refusal"])
    try:
        with rules.playing(), watching_generators(rules), _without_collection():
            graph = _build(rules, max_nodes, max_memory)
    except (GameTooLargeError, UnsoundError) as error:
        too_large = isinstance(error, GameTooLargeError)
        disk.write(rules, {"refusal": str(error), "too_large": too_large, "limits": limits})
        raise
    rules.origin.attributes = rules.origin.read_attributes()
    disk.write(rules, {"facts": graph.facts._asdict()}, graph.tables)
    return graph


def _glance(rules: Rules, max_nodes: int, max_memory: int) -> None:
    max_sequences = min(max(max_memory, MAX_MEMORY) // _BYTES_PER_SEQUENCE, MAX_SEQUENCES)
    with working(f"Sizing the graph of {rules}"):
        sizing.refuse_at_a_glance(rules, max_nodes, max_sequences)


def _build(rules: Rules, max_nodes: int, max_memory: int) -> Graph:
    _glance(rules, max_nodes, max_memory)
    if not rules.is_slow:
        with working(f"Counting the states of {rules}"):
            sizing.refuse_unmerged(rules, max_nodes)
    failure = None
    for labeller in labelling.candidates(rules):
        try:
            with working(f"Compiling the graph of {rules}"):
                return _attempt(rules, labeller, max_nodes, max_memory)
        except UnsoundError as error:
            failure = UnsoundError(str(error))
        except GameTooLargeError:
            if failure is None:
                raise
            break  # Report the failed check, since it is why finer labels were tried.
    assert failure is not None
    raise failure


def _attempt(rules: Rules, labeller: Labeller, max_nodes: int, max_memory: int) -> Graph:
    sizing.refuse_many_states(rules, labeller, max_nodes)
    merged = Merger(rules, labeller, max_nodes, max(_MAX_HISTORIES.values())).run()
    automata = Builder(merged).run()
    _check_memory(automata, max_memory)
    (product, factorizes) = factorize(merged)
    histories = count_histories(merged)
    if histories > _MAX_HISTORIES[factorizes]:
        raise GameTooLargeError(f"a score would have to cover {histories:.1e} histories")
    tables = Tables(merged.nodes, merged.actions, automata, product)
    depth = int(merged.depths[-1])
    repeats = [False] * rules.num_players
    facts = Facts(histories, depth, merged.pruned, data_digest(merged.labels), False, repeats)
    graph = Graph(rules, tables, facts)
    checker = Checker(graph, merged)
    graph.facts = facts = facts._replace(proved=checker.run(), labels_repeat=checker.labels_repeat)
    if any(checker.labels_repeat):
        del graph, checker
        return Graph(rules, tables, facts)
    return graph


def _check_memory(automata: Automata, max_memory: int) -> None:
    infosets, sequences = automata.sizes.sum(axis=0).tolist()
    needed = _BYTES_PER_INFOSET * infosets + _BYTES_PER_SEQUENCE * sequences
    if needed > max_memory:
        raise GameTooLargeError(
            f"its {infosets:,} infosets need {needed:,} bytes, over max_memory={max_memory:,}"
        )


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The walk makes millions of tuples and no cycles, and searching them would double its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
