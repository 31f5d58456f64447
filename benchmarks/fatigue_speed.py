"""The fast path beside the step-by-step cell. The cell is timed on a slice, and its time is scaled up."""

from dataclasses import fields, replace

import numpy as np
import torch
from case import SITE, services
from timing import timed

from bearingwatch.features.service import STEPS_A_YEAR
from bearingwatch.models import network
from bearingwatch.models.base import FitConfig
from bearingwatch.models.fatigue.base import Observations, Sampled
from bearingwatch.models.fatigue.hybrid import GreaseNetwork, Hybrid
from bearingwatch.models.fatigue.projection import project
from bearingwatch.models.fatigue.training import fast_damage, stepwise_damage

EPOCHS, SLICE = 150, 4320


def first_steps(duty):
    return replace(duty, **{field.name: getattr(duty, field.name)[:SLICE] for field in fields(duty)})


fleet = services()[:10]
Hybrid().fit(Sampled(fleet[:1], SITE.fatigue), FitConfig())  # so that neither side pays for imports
law, fast = timed(lambda: Hybrid().fit(Sampled(fleet, SITE.fatigue), FitConfig(steps=8 * EPOCHS)))
with network.seeded(0):
    net, duties = GreaseNetwork(4, 1e-4), [first_steps(service.duty) for service in fleet]

    def epoch():
        damage = stepwise_damage(net, duties, law.bounds)[-1]
        damage.square().mean().backward()
        return damage.detach()

    reference, slow = timed(epoch)
    observations = Observations.of(fleet, law.bounds)
    gap = (fast_damage(net, observations).detach()[::6] - reference).abs().max()
    slow *= EPOCHS * observations.steps.max() / SLICE
    print(f"Training, {EPOCHS} epochs: {fast:.2f} s against {slow:.0f} s, {slow / fast:.0f} times")
    print(f"Their damages differ by {gap:.1e}")

    def cell_forecast():
        duty = duties[0]
        with torch.no_grad():
            grease = stepwise_damage(net, [duty], law.bounds)[:, 0].numpy()
        return SITE.fatigue.damage(duty.load, duty.temperature, duty.speed, grease).sum()

    slow = timed(cell_forecast)[1] * 30 * STEPS_A_YEAR / SLICE
fast = np.median([timed(lambda: project(fleet[0], law, SITE.fatigue, members=1))[1] for _ in range(3)])
print(f"One 30-year forecast: {fast:.3f} s against {slow:.0f} s, {slow / fast:.0f} times")
