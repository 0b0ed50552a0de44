"""Shows what a policy does, how often play reaches each infoset, and where it is exploitable.

An action's cost is what a best response would save by avoiding it. A player's costs add up to what
it gains by best responding.

Example: openspiel-bandit show --policy=results/leduc --out=policy.html
"""

from openspiel_bandit.cli import options
from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import as_path
from openspiel_bandit.core.progress import say
from openspiel_bandit.evaluation.inspection import show, views


def define(values: options.Values) -> None:
    """Defines the flags."""
    options.define_policy(values, "A policy file, the folder that train wrote, or 'uniform'.")
    options.count(values, "player", None, "Whose infosets to show. Default: everyone's.", minimum=0)
    options.text(values, "contains", None, "Text that an infoset or one of its actions must have.")
    options.choice(values, "sort", show.SORTS, "The costliest infosets first, or the most reached.")
    about = (
        "The most infosets. Default: 10 in the terminal, and all in a file (a graph's page has "
        "10,000)."
    )
    options.count(values, "limit", None, about)
    options.text(values, "out", None, "A .csv file or an .html page to write.")
    options.switch(values, "overwrite", "Replace the file that --out names.")
    options.define_max_nodes(values)
    options.count(
        values, "episodes", show.EPISODES, "Episodes to sample, if the game is not compiled."
    )
    options.count(values, "seed", 0, "The seed for sampled figures.", minimum=0)


def run(values: options.Values) -> None:
    """Runs the command."""
    suffix = values.out and show.check_suffix(values.out)
    if values.out and not values.overwrite and as_path(values.out).exists():
        raise FileError(f"{values.out} exists. Pass --overwrite to replace it, or another --out.")
    policy = options.policy(values)
    limit = values.limit if values.out else values.limit or show.PREVIEW
    selection = show.Selection(values.player, values.contains, values.sort, limit)
    form = options.scored_form(values, policy)
    report = show.report_on(form, policy, selection, values.episodes, values.seed)
    if report.is_exact:
        options.warn_unused(values, ["episodes", "seed"], "the figures are exact")
    elif values.sort == "cost":
        options.refuse_unused(values, ["sort"], "the game is too large to have costs")
    if not values.out:
        say(views.text(report, report.entries))
        return
    show.save_report(report, values.out)
    left_out = report.left_out(report.entries if suffix == ".csv" else views.on_page(report))
    if report.lists_policy if suffix == ".csv" else report.is_exact and not left_out:
        say(f"Wrote {values.out}, with every row.")
    elif report.is_exact:
        say(f"Wrote {values.out}, with {left_out:,} rows left out.")
    else:
        say(f"Wrote {values.out}, with only the infosets of a sample.")
