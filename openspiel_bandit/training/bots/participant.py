"""A learner in episodes that someone else's loop runs. Bots and agents share it."""

from collections.abc import Iterator
from typing import Self

import pyspiel

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import algorithm_from
from openspiel_bandit.algorithms.seats.kinds import Setting
from openspiel_bandit.algorithms.seats.seat import check_memory
from openspiel_bandit.algorithms.seats.seating import form_for, scale_for, seat_learners
from openspiel_bandit.algorithms.seats.table_seat import TableSeat
from openspiel_bandit.core import VERSION, files
from openspiel_bandit.core.errors import (
    FileError,
    InputError,
    check_count,
    check_flag,
    check_player,
)
from openspiel_bandit.core.files import Array, Json, PathLike
from openspiel_bandit.core.rng import branched, new_rng, pick, uniform
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import GameLike
from openspiel_bandit.games.identity.naming import find_compiled, find_game, name_game
from openspiel_bandit.games.replay import Follower, is_unconverted, may_lose_history, present_label
from openspiel_bandit.policies import stored
from openspiel_bandit.policies.policy import Policy
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import Table
from openspiel_bandit.training.saving import checkpoint

_PLAY_STREAM = 3
_EVALUATION_STREAM = 4
_CODE_CHECK_INTERVAL = 16
_MIN_LOST = 10
_LOST_SHARE = 0.1


class Participant:
    """Follows the episodes of one seat, and learns from those that it played from start to end."""

    _lost = 0  # The episodes that taught it nothing, since that was last reported.
    _seed = 0
    _recall = "refine"

    def __init__(
        self,
        given: Form,
        player: int,
        learner: Algorithm | str,
        seed: int,
        limits: Limits,
        utility_bounds: tuple[float, float] | None,
        take_turns: bool,
        source: stored.Source | None = None,
    ) -> None:
        self.rules = rules = given.rules
        self.player = check_player(player, rules.num_players)
        algorithm = algorithm_from(learner)
        if algorithm.feedback == "full":
            raise InputError(
                f"{type(algorithm).__name__} needs full feedback, which play does not give. "
                "Train it with Trainer, and give its policy to a PolicyBot."
            )
        check_flag("take_turns", take_turns)
        self._rng = new_rng(seed, _PLAY_STREAM, self.player)
        self._evaluation_rng = new_rng(seed, _EVALUATION_STREAM, self.player)
        self._max_memory = limits.max_memory
        self._seed = int(seed)
        self._recall = limits.recall
        self.form = form_for(given, [algorithm], limits)
        self._scale = scale_for(self.form, [algorithm], utility_bounds)
        setting = Setting(self.form, self._scale, limits.recall, seed, self._max_memory, source)
        self.seat = seat_learners(setting, {self.player: algorithm})[self.player]
        converts = rules.converted and self.seat.needs_history
        self._follower = Follower(rules) if rules.labeller.needs_history or converts else None
        self._cycle = rules.num_players if take_turns and algorithm.off_policy else 1
        self._snapshots: dict[bool, SeatPolicy] = {}
        self.episodes = 0
        self.drop()

    def save(self, path: PathLike, notes: Json) -> None:
        """Writes a checkpoint of this one seat, with its owner's notes."""
        seat = self.seat
        arrays = dict(self._learned())
        entry = seat.store(arrays, f"seat{self.player}") | {"algorithm": seat.algorithm.name}
        own = {"player": self.player, "take_turns": self._cycle > 1, "lost": self._lost}
        header = checkpoint.FORMAT.header() | name_game(self.form, path)
        header |= {
            "written_by": VERSION,
            "compiled": self.form.describe(),
            "seed": self._seed,
            "episodes": self.episodes,
            "recall": self._recall,
            "utility_bounds": self._scale.bounds,
            "max_memory": self._max_memory,
            checkpoint.PARTICIPANT: own | {"seat": entry | registry.identify(seat.algorithm)},
            "notes": notes,
        }
        files.write_archive(path, header, arrays)

    @classmethod
    def load(cls, path: PathLike, game: "GameLike | None", code: stored.Code) -> tuple[Self, Json]:
        """Returns what `save` wrote, and the notes."""
        check_flag("trust_code", code.is_trusted)
        header, arrays = files.read_archive(path, checkpoint.FORMAT)
        if not (own := header.get(checkpoint.PARTICIPANT)):
            raise FileError(f"{path} holds a whole trainer. Use Trainer.load.")
        with files.parsing(path):
            given = OnDemand(find_game(header, path, game, arrays, code.is_trusted).rules)
            player = own["player"]
            source = stored.Source(
                path, given, {player: own["seat"]}, arrays, code.key, trust_code=code.is_trusted
            )
            layout = header["compiled"]
            form = find_compiled(given.rules, layout, path) if layout else given
            limits = Limits(form.mode, None, header["max_memory"], header["recall"])
            algorithm = checkpoint.algorithm_in(source, player)
            settings = header["seed"], limits, header["utility_bounds"], own["take_turns"]
            loaded = cls(form, player, algorithm, *settings, source)
            loaded.episodes = check_count("episodes", header["episodes"])
            loaded._lost = check_count("lost", own["lost"])
            loaded.seat.restore(own["seat"], arrays, f"seat{player}")
            checkpoint.fill(loaded._learned(), arrays, path)
            return loaded, dict(header["notes"])

    def _learned(self) -> Iterator[tuple[str, Array]]:
        yield from (("rng", self._rng), ("evaluation.rng", self._evaluation_rng))
        for name, array in self.seat.learned():
            yield f"seat{self.player}.{name}", array

    def reseed(self, branch: int) -> None:
        """Gives a copy random numbers of its own."""
        self._rng = branched(self._rng, branch)
        self._evaluation_rng = branched(self._evaluation_rng, branch)

    def drop(self) -> None:
        """Forgets the episode under way."""
        self._begun = False
        self._history: list[int] | None = None  # At the player's last move.
        self._answer = (0, 0)  # Where in the history that move should appear, and its action.

    def abandon(self) -> None:
        """Forgets the episode under way, whose end has not been shown."""
        was_begun = self._begun
        self.drop()
        if was_begun:
            self._lose()

    def act(self, state: pyspiel.State) -> tuple[int, list[float] | None]:
        """Returns an action. Its probabilities follow if they are not the seat's last ones."""
        legal = self.legal_actions(state)
        history = state.history()
        if self._history is None or not self._continues(history):
            if may_lose_history(self.rules):
                Follower(self.rules).catch_up(state)
            if self._has_moved(state):  # Joined in mid-game, or overruled by the caller.
                self.drop()
                return self.evaluate(state, average=False)
            self.abandon()
        if self._follower is None:
            turn = state
            label = present_label(self.rules, state, self.player)
        else:
            turn, memory = self._follower.replay(state, self.player)
            label = self.rules.labeller.label(turn, self.player, memory)
        self._begin()
        action = self.seat.choose(turn, label, legal, self._rng)
        self._history = history
        self._answer = len(history) + (self.player if state.is_simultaneous_node() else 0), action
        return action, None

    def act_at(self, infoset: int) -> int | None:
        """Returns an action at an infoset of a compiled game, or None if play is elsewhere."""
        assert isinstance(self.seat, TableSeat)  # Every seat on a compiled game is one.
        treeplex = self.seat.treeplex
        if treeplex.parents[infoset] != (self.seat.sequence if self._begun else 0):
            if treeplex.parents[infoset] != 0:
                self.drop()
                return None
            self.abandon()
        self._begin()
        first, end = treeplex.starts[infoset : infoset + 2].tolist()
        return int(treeplex.actions[first + self.seat.move(infoset, first, end - first, self._rng)])

    def accept_tensor(self, tensor: list[float]) -> None:
        """Refuses a tensor that a seat which `reads_tensors` cannot read."""
        if self.seat.accept_tensor(tensor):
            self._snapshots.clear()

    def act_on_tensor(self, tensor: list[float], legal: list[int], paid: float) -> int:
        """Returns the action of a seat that `reads_tensors`. `paid` is its return so far."""
        self._begin()
        return self.seat.choose_from_tensor(tensor, legal, paid, self._rng)

    def finish_at(self, state: pyspiel.State) -> None:
        """Ends the episode at a terminal state."""
        if self._history is None or not self._continues(state.history()):
            self.drop()
            if self._has_moved(state):
                self.skip()
                return
        self.finish(self.rules.returns(state)[self.player])

    def skip(self) -> None:
        """Ends an episode that teaches nothing. It counts, as it does for the other seats."""
        self.drop()
        self.episodes += 1
        self._lose()

    def finish(self, player_return: float) -> None:
        """Ends the episode, and learns from it if it was this seat's turn to."""
        won = self._scale.checked(self.rules, float(player_return))
        self._begin()
        self.drop()
        self.seat.check_recall()
        if self._my_turn():
            self.seat.learn(self.seat.feedback(won, self._scale))
            self._snapshots.clear()
        self.episodes += 1

    def evaluate(self, state: pyspiel.State, average: bool = True) -> tuple[int, list[float]]:
        """Returns an action and the policy's probabilities, and leaves learning as it was."""
        legal = self.legal_actions(state)
        probabilities = self.snapshot(average).at_state(state, legal)
        return self.draw(legal, probabilities), probabilities

    def evaluate_at(self, infoset: int, legal: list[int], average: bool) -> list[float]:
        """Returns the policy's probabilities at an infoset of a compiled game."""
        table = self.snapshot(average)
        assert isinstance(table, Table)
        return table.row(infoset, legal)

    def draw(self, legal: list[int], probabilities: list[float]) -> int:
        """Draws an action without touching the random numbers of learning."""
        return pick(list(zip(legal, probabilities, strict=True)), uniform(self._evaluation_rng))

    def snapshot(self, average: bool) -> SeatPolicy:
        """Returns the average or the current policy."""
        if average not in self._snapshots:
            self._snapshots[average] = self.seat.policy(average)
        return self._snapshots[average]

    def policy(self, average: bool) -> Policy:
        """Returns a snapshot of this seat's half of a joint policy."""
        if self._lost > max(self.episodes, 1):
            self._refuse_losses()
        return Policy(self.rules, [self.snapshot(average)])

    def legal_actions(self, state: pyspiel.State) -> list[int]:
        """Returns the player's actions in a state where it is asked to move."""
        if not state.legal_actions(self.player) and state.current_player() != self.player:
            raise InputError(
                f"Player {self.player} was asked to move in a state where it has no move. "
                "Is each bot or agent at its own player's place in the list?"
            )
        return self.rules.actions(state, self.player)

    def _lose(self) -> None:
        self._lost += 1
        if self._lost >= max(_MIN_LOST, _LOST_SHARE * self.episodes):
            self._refuse_losses()

    def _refuse_losses(self) -> None:
        lost = self._lost
        self._lost = 0
        raise InputError(
            f"The learner of player {self.player} was not shown {lost} of its episodes from start "
            "to end, so it learned nothing from them. Play one game at a time, and not several at "
            "once. Step an agent on the last time step too. Tell a bot of every other move with "
            "inform_action, and make none for it. To play without learning, freeze a bot, or step "
            "an agent with is_evaluation=True."
        )

    def _my_turn(self) -> bool:
        return self.episodes % self._cycle == self.player % self._cycle

    def _begin(self) -> None:
        if not self._begun:
            if self.episodes % _CODE_CHECK_INTERVAL == 0:
                self.seat.check_code()
            if not self.form.is_exact:
                check_memory([self.seat], self._max_memory)
            self.seat.begin(self.seat.algorithm.off_policy and self._my_turn(), self._rng)
            self._begun = True

    def _continues(self, history: list[int]) -> bool:
        """Whether a history follows from the player's last move."""
        (position, action) = self._answer
        earlier = self._history or []
        return history[position : position + 1] == [action] and history[: len(earlier)] == earlier

    def _has_moved(self, state: pyspiel.State) -> bool:
        if all(move.player != self.player for move in state.full_history()):
            return False
        if not is_unconverted(self.rules, state):
            return True
        # A joint action has an entry for every player, even for one who had no move.
        follower = Follower(self.rules)
        follower.catch_up(state)
        return bool(follower.moves[self.player])
