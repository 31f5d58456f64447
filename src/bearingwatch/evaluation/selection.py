"""Choose each slot's best family, and put it to the gate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bearingwatch.evaluation.gate import Verdict, judge, judge_paired
from bearingwatch.evaluation.outcome import Card, SlotCard, Trained
from bearingwatch.evaluation.task import HOLDOUT, Score, Task
from bearingwatch.models.base import Checkpoint, Model


@dataclass(frozen=True)
class Entry:
    """One family's model for one task."""

    family: str
    model: Model[Any]
    validation_loss: float  # NaN where settings were given, and nothing was tuned
    scores: Mapping[str, Score]
    curve: Sequence[Checkpoint] = field(default=())


@dataclass(frozen=True)
class Selection:
    """`candidate` is what gets registered. If it won, each slot that did not win holds the champion's part."""

    candidate: Trained
    verdicts: dict[str, Verdict]
    metrics: dict[str, float]

    @property
    def won(self) -> bool:
        return any(verdict.won for verdict in self.verdicts.values())

    @property
    def reason(self) -> str:
        return "; ".join(f"{slot}: {verdict.reason}" for slot, verdict in self.verdicts.items())


def flatten(scores: Mapping[str, Score]) -> dict[str, float]:
    """`<test>_<metric>` for every figure that could be measured."""
    named = {f"{test}_{name}": value for test, score in scores.items() for name, value in score.metrics.items()}
    named |= {f"{test}_rows": float(score.rows) for test, score in scores.items() if score.rows}
    return {name: value for name, value in named.items() if math.isfinite(value)}


class _Choice(NamedTuple):
    entry: Entry
    verdict: Verdict
    incumbent: Mapping[str, Score]


_NO_CHAMPION = Verdict(True, "there is no champion that fits the site")


def _on_holdout(
    task: Task[Any, Any], slot: str, rivals: Mapping[str, Entry], champion: Trained | None, margin: float
) -> _Choice:
    """The best in validation, if it beats the baseline there by the margin and is no worse on the holdout.

    On a night without tuning, the champion's family has passed that validation before.
    """
    baseline, leader = rivals[task.baselines[slot]], min(rivals.values(), key=lambda rival: rival.validation_loss)
    chosen = leader.validation_loss < baseline.validation_loss * (1 - margin)
    if champion and math.isnan(baseline.validation_loss):
        leader, chosen = rivals.get(champion.card.slots[slot].family, baseline), True
    own, plain = leader.scores[HOLDOUT], baseline.scores[HOLDOUT]
    refuted = own.rows >= task.fewest_gate_rows and not own.metrics[task.objective] <= plain.metrics[task.objective]
    entry = leader if chosen and not refuted else baseline
    if champion is None:
        return _Choice(entry, _NO_CHAMPION, {})
    held = {name: task.measure(champion.model.parts[slot], test) for name, test in task.final().tests.items()}
    verdict = judge(entry.scores[HOLDOUT], held[HOLDOUT], task.objective, margin, task.fewest_gate_rows)
    return _Choice(entry, verdict, held)


def _on_folds(
    task: Task[Any, Any], slot: str, rivals: Mapping[str, Entry], champion: Trained | None, margin: float
) -> _Choice:
    """The champion's recipe, or else the task's favourite, stands unless another clearly beats it."""
    reigning = champion.card.slots[slot] if champion else None
    tested = [rival for rival in rivals.values() if HOLDOUT in rival.scores]
    names = (reigning.family if reigning else "", task.favourite or "", task.baselines[slot])
    entry = holder = next(rivals[name] for name in names if name in rivals)
    clear = {}
    if HOLDOUT in holder.scores:
        clear = {
            r.family: judge_paired(r.scores[HOLDOUT], holder.scores[HOLDOUT], task.objective, margin) for r in tested
        }
        winners = [rival for rival in tested if clear[rival.family].won]
        entry = min(winners, key=lambda rival: rival.scores[HOLDOUT].metrics[task.objective], default=holder)
    if champion is None or reigning is None:
        return _Choice(entry, _NO_CHAMPION, {})
    if entry is not holder:
        verdict = clear[entry.family]
    elif champion.card.data_fingerprint != task.identity.data_fingerprint or entry.family != reigning.family:
        verdict = Verdict(True, f"no recipe clearly beats {entry.family}, which is refitted on the new data")
    else:
        verdict = Verdict(False, f"no recipe clearly beats {entry.family}, and the data have not changed")
    return _Choice(entry, verdict, holder.scores)


def select(task: Task[Any, Any], entries: Sequence[Entry], champion: Trained | None, margin: float) -> Selection:
    """`champion` is None when there is none, or none that fits the site."""
    choose = _on_folds if task.gated_on_folds else _on_holdout
    best, cards, verdicts = {}, {}, {}
    metrics: dict[str, float] = {}
    for slot, baseline in task.baselines.items():
        rivals = {entry.family: entry for entry in entries if entry.model.slot == slot}
        best[slot], verdicts[slot], incumbent = choose(task, slot, rivals, champion, margin)
        scores = {name: rival.scores for name, rival in rivals.items()}
        scores |= {"baseline": rivals[baseline].scores, "candidate": best[slot].scores, "incumbent": incumbent}
        metrics |= {f"{slot}.{who}.{name}": v for who, found in scores.items() for name, v in flatten(found).items()}
        cards[slot] = SlotCard(
            family=best[slot].family,
            metrics=flatten(scores["candidate"]),
            baseline=baseline,
            baseline_metrics=flatten(scores["baseline"]),
        )

    parts = {slot: entry.model for slot, entry in best.items()}
    if champion is not None and any(verdict.won for verdict in verdicts.values()):
        for slot in (slot for slot, verdict in verdicts.items() if not verdict.won):
            parts[slot], cards[slot] = champion.model.parts[slot], champion.card.slots[slot]
    card = Card(
        objective=task.objective,
        training_end=task.training_end.isoformat() if task.training_end else "",
        site_key=task.identity.site_key,
        data_fingerprint=task.identity.data_fingerprint,
        slots=cards,
        inputs=dict(task.inputs),
    )
    return Selection(Trained(task.identity.name, task.assemble(parts), card), verdicts, metrics)
