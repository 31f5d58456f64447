"""Choose each slot's best family, and put it to the gate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bearingwatch.evaluation.gate import Verdict, judge
from bearingwatch.evaluation.outcome import Card, SlotCard, Trained
from bearingwatch.evaluation.task import HOLDOUT, Score, Task
from bearingwatch.models.base import Checkpoint, Model


@dataclass(frozen=True)
class Entry:
    """One family's model for one task."""

    family: str
    model: Model[Any]
    validation_loss: float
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


def _best(task: Task[Any, Any], rivals: Sequence[Entry], baseline: Entry, margin: float) -> Entry:
    """The best in validation, if it beats the baseline there by the margin and is no worse on the holdout."""
    leader = min(rivals, key=lambda rival: rival.validation_loss)
    own, plain = leader.scores[HOLDOUT], baseline.scores[HOLDOUT]
    refuted = own.rows >= task.fewest_gate_rows and not own.metrics[task.objective] <= plain.metrics[task.objective]
    return leader if leader.validation_loss < baseline.validation_loss * (1 - margin) and not refuted else baseline


def select(task: Task[Any, Any], entries: Sequence[Entry], champion: Trained | None, margin: float) -> Selection:
    """`champion` is None when there is none, or none that fits the site."""
    final = task.final()
    best, cards, verdicts = {}, {}, {}
    metrics: dict[str, float] = {}
    for slot, baseline_name in task.baselines.items():
        rivals = {entry.family: entry for entry in entries if entry.model.slot == slot}
        baseline = rivals[baseline_name]
        entry = best[slot] = _best(task, list(rivals.values()), baseline, margin)
        cards[slot] = SlotCard(
            family=entry.family,
            metrics=flatten(entry.scores),
            baseline=baseline_name,
            baseline_metrics=flatten(baseline.scores),
        )
        scores = {name: rival.scores for name, rival in rivals.items()}
        scores |= {"baseline": baseline.scores, "candidate": entry.scores}
        if champion is None:
            verdicts[slot] = Verdict(True, "there is no champion that fits the site")
        else:
            held = {name: task.measure(champion.model.parts[slot], test) for name, test in final.tests.items()}
            scores["incumbent"] = held
            verdicts[slot] = judge(entry.scores[HOLDOUT], held[HOLDOUT], task.objective, margin, task.fewest_gate_rows)
        metrics |= {f"{slot}.{who}.{name}": v for who, found in scores.items() for name, v in flatten(found).items()}

    parts = {slot: entry.model for slot, entry in best.items()}
    if champion is not None and any(verdict.won for verdict in verdicts.values()):
        for slot in (slot for slot, verdict in verdicts.items() if not verdict.won):
            parts[slot], cards[slot] = champion.model.parts[slot], champion.card.slots[slot]
    card = Card(
        objective=task.objective,
        training_end=task.training_end.isoformat(),
        site_key=task.identity.site_key,
        data_fingerprint=task.identity.data_fingerprint,
        slots=cards,
    )
    return Selection(Trained(task.identity.name, task.assemble(parts), card), verdicts, metrics)
