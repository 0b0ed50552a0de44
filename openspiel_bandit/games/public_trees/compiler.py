"""Whether a game's public tree is compiled: it must have one, and its treeplexes must fit."""

from openspiel_bandit.core.errors import GameTooLargeError, check_count
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.forms.opening import GameLike, rules_of
from openspiel_bandit.games.public_trees.compiled import Public, PublicGameTree, made_public
from openspiel_bandit.games.public_trees.finding import has_public_tree, hides_hands, public_tree
from openspiel_bandit.games.rules import Rules, check_recall
from openspiel_bandit.games.trees.compiler import MAX_NODES

_TREEPLEX_BYTES = 12  # For each sequence.
_WORKING_BYTES = 64  # The same with a learner, or with the vectors of a score.
_MAX_SEQUENCES = 2**31 - 1
# What a caller waits for, unasked: the seconds to make the tree, and its sequences.
_WAITS = {False: (20, 8e6), True: (300, _MAX_SEQUENCES)}


def compile_public_tree(
    game: GameLike, *, max_memory: int = MAX_MEMORY, recall: str = "refine"
) -> PublicGameTree:
    """Lays out the treeplexes of poker, or of a game like it, without visiting its histories.

    The game needs two players, who are dealt private hands and then see every move. If it is too
    large to check at every history, it warns, and so does each exact score.

    Args:
        game: A game string, a Gambit file or a pyspiel.Game.
        max_memory: The most bytes for the treeplexes. The default is 4 GiB.
        recall: "refine" splits infosets that lack perfect recall, and warns. "strict" refuses.

    Returns:
        The PublicGameTree. It can be passed wherever a game is asked for.

    Raises:
        GameTooLargeError: The public tree is out of reach, or its treeplexes do not fit.
        GameError: The game has no public tree. The message has the moves that show why.

    Examples:
        >>> compile_public_tree("big_leduc").treeplexes[0]
        Treeplex(50400 infosets, 136801 sequences)
    """
    check_recall(recall)
    form = public_form(rules_of(game), None, check_count("max_memory", max_memory, 1))
    return form.report_recall(recall).public(PublicGameTree)


def public_form(rules: Rules, max_nodes: int | None, max_memory: int) -> Public:
    """Returns a game's compiled public tree, or raises why it has none."""
    size = public_tree(rules).size
    if size.sequences > min(max_memory / _TREEPLEX_BYTES, _MAX_SEQUENCES):
        raise GameTooLargeError(
            f"The treeplexes of {rules} have about {size.sequences:.2g} sequences, which do not "
            f"fit in max_memory={max_memory:,}. Choose smaller game parameters, or learn it on "
            "demand with Trainer. The info command says how a policy for it can be scored."
        )
    if size.nodes > (max_nodes or size.nodes):
        raise GameTooLargeError(
            f"The public tree of {rules} has about {size.nodes:.2g} nodes, more than "
            f"max_nodes={max_nodes:,}. Raise max_nodes, or leave it out."
        )
    with rules.lock, working(f"Laying out the treeplexes of {rules}"):
        return made_public(rules)


def may_have_public_tree(rules: Rules, max_nodes: int | None) -> bool:
    """Whether to look for one unasked. A limit below the usual one asks for little work."""
    return hides_hands(rules) and (max_nodes or MAX_NODES) >= MAX_NODES


def usual_public_form(rules: Rules, max_memory: int, is_patient: bool) -> Public | None:
    """Returns the compiled public tree, if it is soon made and leaves room for its use."""
    if not has_public_tree(rules):
        return None
    tree = public_tree(rules)
    seconds, sequences = _WAITS[is_patient]
    if tree.size.seconds > seconds or tree.size.sequences > min(
        sequences, max_memory / _WORKING_BYTES
    ):
        return None
    return None if tree.fault() else public_form(rules, None, max_memory)
