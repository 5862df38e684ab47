import pytest

from pp_dhsizing import Study
from pp_dhsizing.costs import annuity

JAPAN = Study.preset("japan-2019").economics


def test_the_factors_with_the_rates_of_the_thesis():
    assert annuity.capital_recovery_factor(0.01, 40) == pytest.approx(0.0304556, abs=5e-8)
    assert annuity.present_value_factor(0.01, 0.001, 40) == pytest.approx(33.4389, abs=5e-5)
    assert annuity.fixed_cost_factor(JAPAN, years=40) == pytest.approx(0.123129, abs=5e-7)
    assert annuity.energy_factor(JAPAN) == pytest.approx(33.4389 * 0.0304556, rel=1e-5)


@pytest.mark.parametrize("interest", [-0.02, 0, 1e-13, 0.03, 0.03 + 1e-12, 0.2])
@pytest.mark.parametrize("escalation", [-0.01, 0, 0.03])
def test_present_values_equal_the_sum_over_the_years(interest, escalation):
    by_year = [(1 + escalation) ** year / (1 + interest) ** (year + 1) for year in range(30)]
    assert annuity.present_value_factor(interest, escalation, 30) == pytest.approx(sum(by_year))


def test_subsidy_upkeep_and_the_age_of_prices():
    def factor(**changes):
        economics = Study(economics={"interest": 0, "upkeep": 0.01} | changes).economics
        return annuity.fixed_cost_factor(economics, years=20)

    assert factor() == pytest.approx(0.05 + 0.01)
    assert factor(subsidy=0.6) == pytest.approx(0.02 + 0.01)
    assert factor(subsidy=0.6, subsidise_upkeep=True) == pytest.approx(0.02 + 0.004)
    assert factor(upkeep=0, escalation=0.1, price_age_years=2) == pytest.approx(0.05 * 1.21)
