"""Choose each slot's best family, and put it to the gate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from bearingwatch.redaction import describe
from bearingwatch.tasks.base import HOLDOUT, Score, Task
from bearingwatch.tasks.fits import Entry, flatten
from bearingwatch.tasks.outcome import Card, Problem, SlotCard, Trained
from bearingwatch.training.gate import Verdict, judge


@dataclass(frozen=True)
class Selection:
    """`candidate` is what gets registered. If it won, each slot that did not win holds the champion's part."""

    candidate: Trained
    verdicts: dict[str, Verdict]
    metrics: dict[str, float]
    #: Every family's model, and by slot the family that was put to the gate.
    entries: Sequence[Entry]
    winners: dict[str, str]
    problems: tuple[Problem, ...] = ()

    def is_winner(self, entry: Entry) -> bool:
        return self.winners[entry.model.slot] == entry.family

    @property
    def won(self) -> bool:
        return any(verdict.won for verdict in self.verdicts.values())

    @property
    def reason(self) -> str:
        return "; ".join(f"{slot}: {verdict.reason}" for slot, verdict in self.verdicts.items())


class _Choice(NamedTuple):
    entry: Entry
    verdict: Verdict
    incumbent: Mapping[str, Score]
    problem: Problem | None = None


_NO_CHAMPION = "there is no champion that fits the site"
_BY_HAND = "`bearingwatch promote` can replace it"


def _is_tested(task: Task[Any, Any], metrics: Mapping[str, float], objective: str) -> bool:
    """Return whether a model's figures include a holdout that was large enough to judge it by."""
    return f"{HOLDOUT}_{objective}" in metrics and metrics.get(f"{HOLDOUT}_rows", 0) >= task.fewest_gate_rows


def _if_untested(task: Task[Any, Any], choice: _Choice, champion: SlotCard | None) -> _Choice:
    """Call a candidate untested where it is, and keep it from displacing a champion that was tested."""
    if _is_tested(task, flatten(choice.entry.scores), task.objective_of(choice.entry.model.slot)):
        return choice
    (won, reason), family = choice.verdict, choice.entry.family
    if won and champion and _is_tested(task, champion.metrics, champion.objective):
        won, reason = False, f"{family} is untested, so the champion, which was tested, stays; {_BY_HAND}"
    else:
        reason = f"{reason} ({family} is untested)"
    return choice._replace(verdict=Verdict(won, reason))


def _best_on_holdout(
    task: Task[Any, Any], baseline: Entry, rivals: Mapping[str, Entry], reigning: str | None, margin: float
) -> tuple[Entry, str]:
    """Return the first, in the order of validation, that beats the baseline and is not refuted on the holdout; and why.

    On a night without tuning, the champion's family has passed that validation before.
    """
    tuned, objective = not math.isnan(baseline.validation_loss), task.objective_of(baseline.model.slot)
    if tuned:
        better = [rival for rival in rivals.values() if rival.validation_loss < baseline.validation_loss * (1 - margin)]
    else:
        better = [rival for rival in rivals.values() if rival.family == reigning and rival is not baseline]
    refuted = []
    for entry in sorted(better, key=lambda rival: rival.validation_loss):
        if judge(baseline.scores[HOLDOUT], entry.scores[HOLDOUT], objective, 0.0, task.fewest_gate_rows).won:
            own, plain = (one.scores[HOLDOUT].metrics[objective] for one in (entry, baseline))
            refuted.append(f"{entry.family} was worse than the baseline on the holdout ({own:.3g} against {plain:.3g})")
            continue
        figures = f"{objective} {entry.validation_loss:.3g} against {baseline.validation_loss:.3g}"
        best = f"is the {'next ' * bool(refuted)}best in validation ({figures} for {baseline.family})"
        why = best if tuned else "is the champion's family, refitted"
        return entry, ", so ".join(filter(None, [" and ".join(refuted), f"{entry.family} {why}"]))
    unbeaten = "no family beat the baseline in validation by the margin" if tuned else "nothing was tuned"
    return baseline, f"{' and '.join(refuted) or unbeaten}, so the baseline {baseline.family} stands"


def _on_holdout(
    task: Task[Any, Any], slot: str, rivals: Mapping[str, Entry], champion: Trained | None, margin: float
) -> _Choice:
    reigning = champion.card.slots[slot].family if champion else None
    entry, why = _best_on_holdout(task, rivals[task.baselines[slot]], rivals, reigning, margin)
    if champion is None:
        return _Choice(entry, Verdict(True, f"{why}, and {_NO_CHAMPION}"), {})
    if lack := task.outdated(champion.model.parts[slot]):
        return _Choice(entry, Verdict(True, f"{why}, and the champion {lack}"), {})
    try:
        held = {name: task.measure(champion.model.parts[slot], test) for name, test in task.final().tests.items()}
    except Exception as error:
        cause = f"could not be measured on the holdout ({describe(error)}), so it stays; {_BY_HAND}"
        problem = Problem(f"The {slot} of {champion.label} {cause}.", degrading=True)
        return _Choice(entry, Verdict(False, f"{why}, but the champion {cause}"), {}, problem)
    won, figures = judge(entry.scores[HOLDOUT], held[HOLDOUT], task.objective_of(slot), margin, task.fewest_gate_rows)
    return _Choice(entry, Verdict(won, f"{why}, {'and' if won else 'but'} {figures}"), held)


def _best_on_folds(
    task: Task[Any, Any], holder: Entry, rivals: Mapping[str, Entry], margin: float
) -> tuple[Entry, str]:
    """Return the holder, unless another clearly beats it; and why."""
    if HOLDOUT not in holder.scores:
        return holder, f"{holder.family} stands, since there are too few units to compare families on"
    tested = {name: rival.scores[HOLDOUT] for name, rival in rivals.items() if HOLDOUT in rival.scores}
    clear = {name: judge(score, holder.scores[HOLDOUT], task.objective, margin) for name, score in tested.items()}
    if not (winners := [name for name in tested if clear[name].won]):
        return holder, f"no recipe clearly beats {holder.family}"
    best = min(winners, key=lambda name: tested[name].metrics[task.objective])
    return rivals[best], f"{best} is the best of those that clearly beat {holder.family}, with {clear[best].reason}"


def _on_folds(
    task: Task[Any, Any],
    slot: str,
    rivals: Mapping[str, Entry],
    champion: Trained | None,
    margin: float,
    former: Entry | None,
) -> _Choice:
    """Judge a slot on folds.

    The champion's recipe, or else the task's favourite, stands unless another clearly beats it.
    """
    reigning = champion.card.slots[slot].family if champion else ""
    holder = next(rivals[name] for name in (reigning, task.favourite or "", task.baselines[slot]) if name in rivals)
    entry, why = _best_on_folds(task, holder, rivals, margin)
    if champion is None:
        return _Choice(entry, Verdict(True, f"{why}, and {_NO_CHAMPION}"), {})
    if reigning not in rivals:
        why = f"the champion's family, {reigning}, could not be fitted to compare with, so it stays; {_BY_HAND}"
        return _Choice(entry, Verdict(False, why), {})
    own = entry.scores.get(HOLDOUT)
    if own and not math.isfinite(own.metrics[task.objective]):
        verdict = Verdict(False, f"{entry.family} gave no numbers for some left-out units, so the champion stays")
    elif own and former and (old := judge(former.scores[HOLDOUT], own, task.objective, margin)).won:
        verdict = Verdict(False, f"the champion's own class clearly beats {entry.family}, with {old.reason}")
    elif entry is not holder:
        verdict = Verdict(True, why)
    elif type(entry.model) is not type(champion.model.parts[slot]):
        verdict = Verdict(True, f"{why}, and it is fitted with its new class")
    elif champion.card.data_fingerprint != task.identity.data_fingerprint:
        verdict = Verdict(True, f"{why}, and it is refitted on the new data")
    else:
        verdict = Verdict(False, f"{why}, and the data have not changed")
    return _Choice(entry, verdict, (former or holder).scores)


def select(
    task: Task[Any, Any], entries: Sequence[Entry], champion: Trained | None, margin: float, former: Entry | None = None
) -> Selection:
    """Choose tonight's candidate. `champion` is None when there is none, or none that fits the site.

    `former` is the champion's own recipe on tonight's folds, where its family's name now stands for another class.
    """
    choose = partial(_on_folds, former=former) if task.gated_on_folds else _on_holdout
    best, cards, verdicts, problems = {}, {}, {}, []
    metrics: dict[str, float] = {}
    for slot, baseline in task.baselines.items():
        rivals = {entry.family: entry for entry in entries if entry.model.slot == slot}
        holder = champion if champion and slot in champion.card.slots else None
        reigning = holder.card.slots[slot] if holder else None
        choice = _if_untested(task, choose(task, slot, rivals, holder, margin), reigning)
        best[slot], verdicts[slot], incumbent, problem = choice
        problems += [problem] if problem else []
        scores = {name: rival.scores for name, rival in rivals.items()}
        scores |= {"baseline": rivals[baseline].scores, "candidate": best[slot].scores, "incumbent": incumbent}
        metrics |= {f"{slot}.{who}.{name}": v for who, found in scores.items() for name, v in flatten(found).items()}
        gains = {f"{slot}.{name}.tuning_gain": rival.tuning_gain for name, rival in rivals.items()}
        metrics |= {name: gain for name, gain in gains.items() if math.isfinite(gain)}
        cards[slot] = _slot_card(task, best[slot], rivals[baseline])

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
    candidate = Trained(task.identity.name, task.assemble(parts), card)
    winners = {slot: entry.family for slot, entry in best.items()}
    return Selection(candidate, verdicts, metrics, entries, winners, tuple(problems))


def with_family(task: Task[Any, Any], selection: Selection, entry: Entry, serving: Trained) -> Trained:
    """Return a whole model that could be champion: the one that serves, with `entry` in its slot."""
    slot = entry.model.slot
    baseline = next(one for one in selection.entries if one.family == task.baselines[slot])
    slots = serving.card.slots | {slot: _slot_card(task, entry, baseline)}
    card = selection.candidate.card.model_copy(update={"slots": slots})
    return Trained(task.identity.name, task.assemble(serving.model.parts | {slot: entry.model}), card)


def _slot_card(task: Task[Any, Any], entry: Entry, baseline: Entry) -> SlotCard:
    return SlotCard(
        family=entry.family,
        metrics=flatten(entry.scores),
        baseline=baseline.family,
        baseline_metrics=flatten(baseline.scores),
        objective=task.objective_of(entry.model.slot),
    )
