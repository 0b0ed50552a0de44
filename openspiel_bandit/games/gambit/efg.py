"""Extensive-form files."""

import collections
import dataclasses
from fractions import Fraction

from openspiel_bandit.core.rounding import rounding_error
from openspiel_bandit.games.gambit.tokens import Tokens, numbers, quoted

MAX_DEPTH = 20_000  # OpenSpiel builds and frees its tree by recursion.

_CHANCE = 0
_ROUNDING = Fraction(1, 1000)  # So that 0.333, 0.333, 0.333 counts as a distribution.

Payoffs = tuple[Fraction, ...]


@dataclasses.dataclass
class _Infoset:
    player: int
    number: int
    name: str
    actions: list[str]
    chances: list[Fraction]


def normalized(text: str, path: str) -> str:
    """Returns the same game with every infoset spelt out, and payoffs at its leaves alone."""
    tokens = Tokens(text, path)
    players = tokens.header("EFG", "2")
    tokens.optional_string()
    reader = _Reader(tokens, len(players))
    nodes = reader.nodes()
    if tokens.ahead:
        raise tokens.expected("the end of the file, since the tree is complete")
    descriptions = _describe(reader.infosets)
    lines = [f'EFG 2 R "" {{ {" ".join(map(quoted, players))} }}', '""']
    for number, (name, content) in enumerate(nodes, 1):
        if isinstance(content, _Infoset):
            kind = "c" if content.player == _CHANCE else "p"
            lines.append(f"{kind} {quoted(name)} {descriptions[content.player, content.number]} 0")
        else:
            lines.append(f't {quoted(name)} {number} "" {{ {numbers(content)} }}')
    return "\n".join(lines) + "\n"


class _Reader:
    def __init__(self, tokens: Tokens, num_players: int) -> None:
        self._tokens = tokens
        self._num_players = num_players
        self._outcomes: dict[int, Payoffs] = {}
        self.infosets: dict[tuple[int, int], _Infoset] = {}

    def nodes(self) -> list[tuple[str, _Infoset | Payoffs]]:
        """Returns each node's name, and its infoset or all that its path has paid."""
        tokens = self._tokens
        nodes: list[tuple[str, _Infoset | Payoffs]] = []
        awaited = [((Fraction(0),) * self._num_players, 0)]
        while awaited:
            paid, depth = awaited.pop()
            if depth > MAX_DEPTH:
                raise tokens.fault(f"the tree is deeper than the limit of {MAX_DEPTH:,} moves")
            kind = tokens.word("a node: c, p or t", "c", "p", "t")
            name = tokens.string("the node's name")
            infoset = None if kind == "t" else self._infoset(kind)
            if outcome := self._outcome():
                paid = tuple(a + b for a, b in zip(paid, outcome, strict=True))
            nodes.append((name, infoset or paid))
            if infoset:
                awaited += [(paid, depth + 1)] * len(infoset.actions)
        return nodes

    def _infoset(self, kind: str) -> _Infoset:
        tokens = self._tokens
        last = self._num_players
        start = self._tokens.position
        player = _CHANCE if kind == "c" else tokens.whole(f"a player from 1 to {last}", 1, last)
        number = tokens.whole("the infoset's number")
        found = _Infoset(player, number, tokens.optional_string() or "", [], [])
        if tokens.accept("{"):
            while not (found.actions and tokens.accept("}")):
                found.actions.append(tokens.string("an action's name"))
                if player == _CHANCE:
                    found.chances.append(tokens.number("the action's probability"))
        if found.chances:
            total = sum(found.chances, Fraction(0))
            miss = abs(total - 1)
            if (
                min(found.chances) < 0
                or miss > _ROUNDING
                or (miss and miss > _slack(found.chances))
            ):
                raise tokens.fault("expected probabilities of at least 0 that sum to 1", start)
            found.chances = [chance / total for chance in found.chances]
        known = self.infosets.setdefault((player, number), found)
        if not known.actions:
            raise tokens.expected(f"the actions of infoset {number}, which is new here, in braces")
        if found.actions and (len(found.actions), found.chances) != (
            len(known.actions),
            known.chances,
        ):
            raise tokens.fault(
                f"expected infoset {number} to have the actions it had before", start
            )
        for before, now in zip(known.actions, found.actions, strict=False):
            if before != now and now and now in known.actions:
                problem = (
                    f"expected infoset {number} to list its actions in the order it did before"
                )
                raise tokens.fault(f"{problem}, {known.actions!s:.80}", start)
        known.name = known.name or found.name
        return known

    def _outcome(self) -> Payoffs | None:
        tokens = self._tokens
        start = self._tokens.position
        number = tokens.whole("the outcome's number, or 0 for none")
        tokens.optional_string()
        if tokens.accept("{"):
            payoffs = tokens.payoffs(self._num_players)
            if number == 0 and any(payoffs):
                raise tokens.fault("expected no payoffs for outcome 0, which means none", start)
            if self._outcomes.setdefault(number, payoffs) != payoffs:
                raise tokens.fault(f"expected outcome {number} to pay what it did before", start)
        if number and number not in self._outcomes:
            raise tokens.expected(f"the payoffs of outcome {number}, which is new here, in braces")
        return self._outcomes.get(number)


def _describe(infosets: dict[tuple[int, int], _Infoset]) -> dict[tuple[int, int], str]:
    """Returns each infoset's text. OpenSpiel wants a player's infosets numbered 1, 2, 3, ..."""
    counts: collections.Counter[int] = collections.Counter()
    labels = _action_labels(list(infosets.values()))
    descriptions = {}
    for key, infoset in sorted(infosets.items()):
        counts[infoset.player] += 1
        actions = labels[key]
        if infoset.player == _CHANCE:
            actions = [f"{a} {float(c)!r}" for a, c in zip(actions, infoset.chances, strict=True)]
        owner = f"{infoset.player} " if infoset.player else ""
        name = f"{counts[infoset.player]} {quoted(infoset.name)}"
        descriptions[key] = f"{owner}{name} {{ {' '.join(actions)} }}"
    return descriptions


def _action_labels(infosets: list[_Infoset]) -> dict[tuple[int, int], list[str]]:
    """OpenSpiel numbers actions by their labels, so those of one infoset must differ."""
    labels = {}
    for infoset in infosets:
        names = [quoted(action)[1:-1] for action in infoset.actions]
        if len(set(names)) < len(names):
            names = [f"{name} #{place}".lstrip() for place, name in enumerate(names, 1)]
        labels[infoset.player, infoset.number] = list(map(quoted, names))
    return labels


def _slack(chances: list[Fraction]) -> float:
    return rounding_error([*map(float, chances)]) + 1e-12
