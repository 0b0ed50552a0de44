"""A report as text, as a notebook's table, and as a page."""

import html
import importlib.resources
import json
from collections.abc import Sequence

import numpy as np

from openspiel_bandit.core.files import Json
from openspiel_bandit.core.output.text import printable
from openspiel_bandit.evaluation.inspection.report import Entry, Report, entries_of

_BAR = 20


def summary(report: Report, shown: Sequence[Entry]) -> list[str]:
    """Returns the lines that say how to read some entries."""
    lines = [
        f"Player {one.table.player} gains {one.costs.sum():.4g} by best responding, the sum of "
        "its costs."
        for one in report.figures
        if one.costs is not None
    ]
    if left_out := report.left_out(shown):
        lines.append(
            f"{sum(len(e.names) for e in shown):,} rows are shown, and {left_out:,} left out."
        )
    return lines + report.notes


def text(report: Report, shown: Sequence[Entry]) -> str:
    """Returns a block for each infoset."""
    blocks = [printable(str(report.rules))]
    width = max((len(printable(name)) for entry in shown for name in entry.names), default=0)
    for entry in shown:
        rows = entry.rows()
        head = f"player {rows[0]['player']}  reach {rows[0]['reach']:.3g}"
        if report.is_exact:
            head += f"  cost {sum(row['cost'] for row in rows):.3g}"
        lines = [
            head,
            *(f"  | {printable(line)}" for line in rows[0]["infoset"].rstrip("\n").split("\n")),
        ]
        for row in rows:
            bar, cost = "#" * round(_BAR * row["probability"]), row.get("cost", 0)
            line = (
                f"  {printable(row['action_name']):{min(width, 40)}}  {row['probability']:.3f}  "
                f"{bar:{_BAR}}"
            )
            line += "" if row["value"] is None else f"  value {row['value']:<+9.3g}"
            lines.append(f"{line}  cost {cost:.3g}" if cost > 1e-15 else line.rstrip())
        blocks.append("\n".join(lines))
    return "\n\n".join([*blocks, "\n".join(summary(report, shown))]).rstrip()


def table(report: Report, shown: Sequence[Entry]) -> str:
    """Returns an HTML table."""

    def cell(value: object) -> str:
        words = (
            f"{value:.4g}"
            if isinstance(value, float)
            else html.escape("" if value is None else str(value))
        )
        return f'<td style="white-space:pre-wrap;text-align:left">{words}</td>'

    head = "".join(f"<th>{name}</th>" for name in report.columns)
    body = "".join(
        f"<tr>{''.join(map(cell, row.values()))}</tr>" for entry in shown for row in entry.rows()
    )
    notes = html.escape(" ".join(summary(report, shown)))
    # The classes keep a notebook from reading dollar signs as mathematics.
    content = f"<table><tr>{head}</tr>{body}</table><p>{notes}</p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def page(report: Report) -> str:
    """Returns a page that needs no other file."""
    entries = on_page(report)
    data = {
        "game": str(report.rules),
        "exact": report.is_exact,
        "notes": summary(report, entries),
        "infosets": list(map(_for_page, entries)),
    }
    template = importlib.resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return template.replace("/*DATA*/", json.dumps(data).replace("<", "\\u003c"))


def on_page(report: Report) -> list[Entry]:
    """Returns the entries, and the infosets that one steps down through to reach them."""
    places = []
    for number, figures in enumerate(report.figures):
        treeplex = figures.table.treeplex
        level = known = {entry.infoset for entry in report.entries if entry.figures is figures}
        while (
            level := set(treeplex.infosets[treeplex.parents[list(level)]].tolist()) - known - {-1}
        ):
            known = known | level
            places += [(number, infoset) for infoset in level]
    return report.entries + entries_of(report.figures, np.array(places, np.int64).reshape(-1, 2))


def _for_page(entry: Entry) -> Json:
    treeplex = entry.figures.table.treeplex
    rows = entry.rows()
    first = int(treeplex.starts[entry.infoset])
    return {
        "player": rows[0]["player"],
        "sees": entry.label,
        "reach": rows[0]["reach"],
        "parent": int(treeplex.parents[entry.infoset]),
        "first": first,
        "actions": [
            [row["action_name"], row["probability"], row.get("cost", 0), row["value"]]
            for row in rows
        ],
    }
