"""What a run prints when it ends."""

from bearingwatch.monitor.status import URGENCY
from bearingwatch.report.fatigue import compared_fatigue
from bearingwatch.report.run_result import RunResult
from bearingwatch.tasks.base import HOLDOUT
from bearingwatch.tasks.outcome import NOTHING_NEW, SlotCard

_MOST_HEADLINES = 10
_UNITS = {
    "rmse_k": "RMSE {:.2f} K",
    "smallest_rise_k": "sees {:.2f} K",
    "cost_days": "cost {:.1f} days",  # the health models of formats 1 and 2
    "pinball": "pinball loss {:.3f}",
    "grease_rmse": "RMSE {:.4f}",
}


def figure(metrics: dict[str, float], test: str, objective: str) -> str:
    value = metrics.get(f"{test}_{objective}")
    return "not measured" if value is None else _UNITS.get(objective, f"{objective} {{:.3g}}").format(value)


def _standing(slot: SlotCard) -> str:
    if f"{HOLDOUT}_{slot.objective}" not in slot.metrics:
        return (
            f"{slot.family}, untested{'' if slot.metrics else ' and on priors'}: too little is recorded to test it on"
        )
    own, baseline = (figure(metrics, HOLDOUT, slot.objective) for metrics in (slot.metrics, slot.baseline_metrics))
    beside = "the baseline" if slot.family == slot.baseline else f"{slot.baseline}: {baseline}"
    return f"{slot.family}, holdout {own} ({beside})"


def _bearings(run_result: RunResult) -> list[str]:
    """Return the headlines, each with its reason, and the count of each status."""
    actions = run_result.actions
    pressing, counts = actions[actions["headline"] != ""], actions["status"].value_counts()
    lines = []
    for row in pressing.head(_MOST_HEADLINES).itertuples():
        lines += ["", row.headline, f"  {row.status}: {row.reason}"]
    if len(pressing) > _MOST_HEADLINES:
        lines += ["", f"And {len(pressing) - _MOST_HEADLINES} more, in actions.csv."]
    tally = ", ".join(f"{counts[status]} {status}" for status in URGENCY if status in counts)
    return [*lines, "", f"Bearings: {tally or 'none is in service'}"]


def _fatigue(run_result: RunResult) -> list[str]:
    """Name the most worn main bearing. On assumed bearing data, only the comparison with the others holds."""
    worst = compared_fatigue(run_result.wears)[0]
    used = f"{worst['used_ratio']:.2f} times the median" if run_result.site.fatigue.assumptions() else ""
    words = f"{worst['unit']} {worst['bearing']} has used the most of its rating life"
    assumed = [f"  Assumed: {assumption}" for assumption in run_result.assumptions]
    return ["", f"Fatigue: {words}, {used or format(worst['life_used'], '.1%')}.", *assumed]


def summarise(run_result: RunResult) -> str:
    lines = [f"{run_result.site.name}, as of {run_result.now:%Y-%m-%d %H:%M} UTC"]
    lines[0] += " (simulated data)" * run_result.site.simulated + " (an experiment)" * (
        run_result.experiment is not None
    )
    if run_result.data_age:
        lines.append(f"The newest data are {run_result.data_age} old.")
    lines += [*_bearings(run_result), "", "Models"]
    for outcome in run_result.outcomes:
        model = outcome.serving
        in_use = "none" if model is None else f"version {model.version}" if model.version else "tonight's candidate"
        decision = outcome.decision.partition(" (")[0]
        lines.append(f"  {outcome.identity.name}: {decision + '; ' if decision else ''}in use: {in_use}")
        if model:
            lines += [f"    {name:<16}{_standing(slot)}" for name, slot in model.card.slots.items()]
    lines += [f"  {task}: skipped, since it needs {need}" for task, need in run_result.skipped.items()]
    if {outcome.decision for outcome in run_result.outcomes} == {NOTHING_NEW}:
        lines.append("  Nothing is new since the last training, so nothing was registered.")
    lines += _fatigue(run_result) if run_result.wears else []
    if run_result.problems:
        lines += ["", "Problems", *(f"  {problem.message}" for problem in run_result.problems)]
    return "\n".join(lines)
