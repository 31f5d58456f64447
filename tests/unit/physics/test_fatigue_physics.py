import numpy as np
import pandas as pd
import pytest
from support import PUBLIC_DATA, needs_public_data

from bearingwatch.features.bootstrap import hourly_to_ten_minutes
from bearingwatch.physics import fatigue, grease
from bearingwatch.physics.heat import main_bearing_temperature
from bearingwatch.site.fatigue import Fatigue


def test_rating_life_and_miners_sum_by_hand():
    assert fatigue.rating_life(6000, 750.0) == pytest.approx(1024)  # 8^(10/3)
    assert [fatigue.reliability_factor(99), fatigue.reliability_factor(95, "iso281")] == [0.21, 0.64]
    assert fatigue.miner_damage(np.array([20.0, 0.0, -0.1]), 10, 1024).tolist() == pytest.approx([200 / 1024e6, 0, 0])


def test_the_life_modification_factor_by_hand():
    # κ = 1 and ηc·Pu/P = 0.3: the bracket is 1 − 0.3511 × 0.61780 = 0.78309.
    factors = fatigue.life_modification_factor(np.array([1, 9, 4, 0.1]), np.array([0.3, 0.3, 0.3, 0.3]), 750, 750.0)
    assert factors[0] == pytest.approx(0.1 * 0.78309**-9.185, rel=1e-4)
    assert (factors[1], factors[3]) == (factors[2], pytest.approx(0.1, rel=0.01))
    assert fatigue.life_modification_factor(np.array(4.0), np.array(1.0), 750, 20.0) == 50


def test_viscosity_and_grease_life_by_hand():
    assert grease.viscosity(np.array([40.0, 100.0]), 320, 28.3) == pytest.approx([320, 28.3])
    assert grease.rated_viscosity(np.array([20.0, 1600.0]), 735) == pytest.approx([138.1, 4.150], rel=1e-3)
    assert grease.grease_life(np.array([20.0, 70, 100]), 1.0, 1000) == pytest.approx([830.52, 830.52, 207.63])


def test_one_step_of_the_whole_chain_by_hand():
    # At 40 °C, half-spent grease has κ = (320 + 138) / 2 / 119 and ηc = (0.454 + 0.125) / 2.
    bracket = 1 - (1.5859 - 1.2348 / (229 / 119) ** 0.071739) * 0.2895**0.4
    expected = 15 * 10 / (1e6 * 1024 * 0.1 * bracket**-9.185)
    assert Fatigue().damage(750.0, 40.0, 15.0, 0.5) == pytest.approx(expected)


def test_the_temperature_recurrence_step_by_step():
    ambient, speed, power = np.random.default_rng(0).uniform(0, [[30], [20], [1500]], (3, 50))
    computed = main_bearing_temperature(ambient, speed, power) + 273.15
    heat = 0.0113 * ((ambient + 273.15) / 2 + 250) + 0.0115 * (speed * np.pi / 30) ** 2 + 0.0146 * power / 1000
    assert computed[1:] == pytest.approx(0.987 * computed[:-1] + heat[1:])


def test_the_bootstrap_keeps_each_hour_and_draws_from_its_time_of_day_and_week():
    hours = np.arange(24 * 20)
    drawn = hourly_to_ten_minutes(hours, np.random.default_rng(0)).reshape(-1, 6)
    assert drawn[:, 0].tolist() == hours.tolist()
    assert (drawn % 24 // 3 == hours[:, None] % 24 // 3).all()
    assert set((hours[:, None] // 24 - drawn // 24).ravel()) == set(range(7))


@needs_public_data
def test_the_formulas_match_the_authors_tables():
    def table(name):
        return pd.read_csv(PUBLIC_DATA / "main_bearing" / f"{name}.csv", index_col=0)

    oil = Fatigue().grease
    for state in ("virgin", "degraded"):
        kappa, etac = table(f"kappa_{state}")["1"], table(f"etac_{state}")["1"]
        computed = grease.viscosity(kappa.index.to_numpy(), *getattr(oil, f"{state}_viscosity")) / 119
        np.testing.assert_allclose(computed, kappa, rtol=0.05)
        np.testing.assert_allclose(
            grease.contamination_factor(etac.index, getattr(oil, f"{state}_contamination")), etac, rtol=0.10
        )
    for kappa, column in table("aSKF").iloc[:, 1:].items():
        ratio = column / fatigue.life_modification_factor(np.array(float(kappa)), column.index.to_numpy(), 1, 1.0)
        assert 0.76 <= ratio.min() <= ratio.max() <= 1.23
