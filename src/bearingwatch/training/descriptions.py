"""What the MLflow UI shows above a family's run and a registered version, in Markdown."""

import math
from textwrap import indent
from typing import Any

import pandas as pd

from bearingwatch.tasks.base import HOLDOUT, Task
from bearingwatch.tasks.fits import Entry
from bearingwatch.training.selection import Selection

_RULE_ON_HOLDOUT = (
    "Families are ranked on validation. The holdout only rules out one that is clearly worse than the baseline,"
    " so the lowest holdout figure need not win."
)
_RULE_ON_FOLDS = (
    "The champion's family, or else the one fixed in advance, stands unless another beats it on the left-out units"
    " by the margin and by one standard error, so the lowest figure need not win."
)


def describe_family(task: Task[Any, Any], selection: Selection, entry: Entry, decision: str) -> str:
    """Say whether this family won its slot, and why. `decision` is the gate's, as in "version 3 promoted"."""
    slot, name = entry.model.slot, task.identity.name
    standing = "won" if selection.is_winner(entry) else f"lost to `{selection.winners[slot]}` in"
    role = ", the baseline," if entry.family == task.baselines[slot] else ""
    return "\n\n".join(
        [
            f"**`{entry.family}`{role} {standing} the `{slot}` slot** of `{name}` ({decision}).",
            *_comparison(task, selection, slot),
            *_tuning(entry),
            _rule(task),
            f"To use this family, open this run's logged model, register it as `{name}` "
            "and give that version the alias `champion`.",
        ]
    )


def describe_version(task: Task[Any, Any], selection: Selection, decision: str, effect: str | None = None) -> str:
    """Return the gate's decision, what a promotion would change, and for each slot the comparison behind it."""
    paragraphs = [f"**The gate's decision: {decision}.**"]
    paragraphs += [f"**What its promotion would change.** {effect}"] if effect else []
    for slot, card in selection.candidate.card.slots.items():
        carried = ", carried over from the champion" if selection.won and not selection.verdicts[slot].won else ""
        paragraphs += [f"The `{slot}` slot holds **`{card.family}`**{carried}.", *_comparison(task, selection, slot)]
    return "\n\n".join([*paragraphs, _rule(task)])


def _tuning(entry: Entry) -> list[str]:
    if math.isnan(entry.tuning_gain):
        return []
    return [f"Tuning took {entry.tuning_gain:.1%} off the validation loss that this family has with its defaults."]


def _rule(task: Task[Any, Any]) -> str:
    return _RULE_ON_FOLDS if task.gated_on_folds else _RULE_ON_HOLDOUT


def _comparison(task: Task[Any, Any], selection: Selection, slot: str) -> list[str]:
    """Return the reason for a slot's choice, and its families' figures as a code block, since the UI's tables have no
    gaps.
    """
    rows = {
        entry.family: (
            entry.validation_loss,
            entry.scores[HOLDOUT].metrics[task.objective_of(slot)] if HOLDOUT in entry.scores else math.nan,
            ", ".join(["winner"] * selection.is_winner(entry) + ["baseline"] * (entry.family == task.baselines[slot])),
        )
        for entry in selection.entries
        if entry.model.slot == slot
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["validation", HOLDOUT, ""]).replace(math.inf, math.nan)
    text = table.rename_axis(columns=task.objective_of(slot)).to_string(na_rep="–", float_format="{:.4g}".format)
    return [f"Why: {selection.verdicts[slot].reason}.", indent(text, "    ")]
