"""A subclass replaces one formula of a built-in learner."""

import dataclasses
import math
import pickle

import pytest

import openspiel_bandit as ob
from openspiel_bandit import extend
from tests import support


class Formulas:
    """Hooks that scale each formula."""

    def vary_estimate(self, usual, loss, probability):
        return usual * self.estimate

    def vary_step(self, usual, rounds):
        return usual * self.step

    def vary_exploration(self, usual, rounds):
        return usual * self.share


@dataclasses.dataclass(frozen=True, kw_only=True)
class Local(Formulas, ob.LocalOMD):
    estimate: float = 1.0
    step: float = 1.0
    share: float = 1.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Bandit(Formulas, ob.BanditOMD):
    estimate: float = 1.0
    step: float = 1.0
    share: float = 1.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Implicit(Formulas, ob.IXOMD):
    estimate: float = 1.0
    step: float = 1.0
    share: float = 1.0


def learned(algorithm, mode="compiled"):
    rows = support.trained(episodes=200, algorithm=algorithm, mode=mode).current_policy().to_dict()
    return [row[0] for row in rows.values()]


@pytest.mark.parametrize(
    ("variant", "same"),
    [
        (Local(step=0.5), ob.LocalOMD(learning_rate=2.0)),
        (Local(share=0.5), ob.LocalOMD(exploration=0.275)),
        (Bandit(step=0.5), ob.BanditOMD(learning_rate=0.04)),
        (Bandit(share=0.5), ob.BanditOMD(exploration=0.25)),
        (Implicit(step=0.5), ob.IXOMD(learning_rate=1.5)),
        (Implicit(share=0.5), ob.IXOMD(implicit_exploration=0.015)),
        (Implicit(estimate=0.5), ob.IXOMD(learning_rate=1.5, implicit_exploration=0.06)),
    ],
)
def test_a_hook_that_scales_a_formula_equals_the_setting_that_does(variant, same, interpreted):
    assert interpreted(learned, variant) == pytest.approx(interpreted(learned, same), abs=1e-9)


def test_with_no_estimate_nothing_is_learned(interpreted):
    assert interpreted(learned, Bandit(estimate=0.0)) == pytest.approx([0.5] * 12)
    plain = Local(estimate=0.0, baseline=False, optimism=0.0)
    assert interpreted(learned, plain) == pytest.approx([0.5] * 12)


def test_a_compiled_variant_runs_on_demand_passes_the_checks_and_pickles():
    assert learned(Local(step=0.5)) == pytest.approx(learned(ob.LocalOMD(learning_rate=2.0)))
    with pytest.raises(ob.InputError, match="vary_step must return"):
        learned(Local(step=-1.0))
    assert learned(Local(step=0.5), "on_demand") == pytest.approx(learned(Local(step=0.5)))
    assert len(extend.check_algorithm(Local(step=0.5))) >= 7
    trainer = support.trained(algorithm=Local(step=0.5))
    copy = pickle.loads(pickle.dumps(trainer))
    trainer.train(100)
    copy.train(100)
    support.assert_same_play(copy.current_policy(), trainer.current_policy())


@pytest.mark.parametrize("settings", [{"step": -1.0}, {"share": 9.0}, {"estimate": math.nan}])
def test_a_formula_out_of_range_is_an_error(settings, interpreted):
    with pytest.raises(ob.InputError, match=r"vary_\w+ must return"):
        interpreted(learned, Local(**settings))


def test_a_misspelt_hook_is_an_error():
    class Misspelt(ob.IXOMD):
        def vary_step_size(self, usual, rounds):
            return 1.0

    with pytest.raises(ob.InputError, match="the hooks are"):
        learned(Misspelt())


HOOKLESS = [ob.MCCFR, ob.SharedOMD, ob.NeuralOMD, ob.BalancedOMD, ob.DilatedOMD, ob.CFRPlus]


@pytest.mark.parametrize("base", HOOKLESS)
def test_a_hook_that_would_be_ignored_is_refused(base):
    with pytest.raises(ob.InputError, match="would be ignored"):
        type("Variant", (Formulas, base), {})()


@pytest.mark.parametrize("base", [ob.SharedOMD, ob.NeuralOMD])
def test_a_state_that_would_be_ignored_is_refused(base):
    variant = type("Variant", (base,), {"new_state": lambda self, treeplex: None})
    with pytest.raises(ob.InputError, match="would ignore"):
        ob.Trainer("kuhn_poker", variant())


def test_a_variable_that_a_hook_reads_may_not_change():
    factor = 1.0

    @extend.inline
    def scaled(usual):
        return usual * factor

    class Scaled(ob.LocalOMD):
        def vary_step(self, usual, rounds):
            return scaled(usual)

    trainer = ob.Trainer("kuhn_poker", Scaled())
    factor = 2.0
    for use in (lambda: trainer.train(1), lambda: ob.Trainer("kuhn_poker", Scaled())):
        with pytest.raises(ob.InputError, match="reads the variable factor"):
            use()
