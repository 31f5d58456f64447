"""`check_family`: the contract that every model family must keep, with one module for each task's part of it."""

from typing import Any

from bearingwatch.api.contract import fatigue, health, life, thermal
from bearingwatch.api.contract.base import Contract, ContractError
from bearingwatch.models.base import Model
from bearingwatch.models.fatigue.base import GreaseLaw
from bearingwatch.models.health.base import Detector
from bearingwatch.models.life.base import LifeFamily
from bearingwatch.models.thermal.base import FreeRunning, Nowcast
from bearingwatch.redaction import describe

_CONTRACTS: dict[type, Contract] = {
    Nowcast: thermal.CONTRACT,
    FreeRunning: thermal.CONTRACT,
    Detector: health.CONTRACT,
    LifeFamily: life.CONTRACT,
    GreaseLaw: fatigue.CONTRACT,
}


def check_family(family: type[Model[Any]], **settings: Any) -> Any:
    """Fit a model family on simulated data, and check that it keeps the contract that the built-in families keep.

    It must not look ahead, must repeat itself from the same seed and after saving, and must bear gaps and short
    input. How well it predicts is not checked: that is for the gate, on your data.

    Args:
        family: a subclass of `Nowcast`, `FreeRunning`, `Detector`, `LifeFamily` or `GreaseLaw`.
        **settings: values from its `space`, in place of the defaults.

    Returns:
        The model that was fitted on the simulated data.

    Raises:
        AssertionError: naming every promise that it breaks. An error in its first `fit` is raised as it is.

    Example:
        def test_my_family():
            bw.check_family(Momentum, share=0.8)
    """
    kinds = [base for base in _CONTRACTS if isinstance(family, type) and issubclass(family, base)]
    if not kinds:
        bases = ", ".join(base.__name__ for base in _CONTRACTS)
        raise TypeError(f"{family!r} is not a model family. Give the class itself, derived from one of {bases}.")
    contract = _CONTRACTS[kinds[0]]
    model, broken, first = contract.fit(family, settings), [], None
    for check in (contract.same_seed_gives_same_model, contract.survives_saving, *contract.checks):
        try:
            check(model)
        except Exception as error:
            detail = str(error) if isinstance(error, ContractError) else f"it raised {describe(error)}"
            broken.append(f"- {check.__name__.replace('_', ' ')}: {detail}")
            first = first or error
    if broken:
        raise ContractError("\n".join([f"{family.__name__} breaks the contract of a family:", *broken])) from first
    return model
