import pytest

from fpso_hp import formula, minimize, repeat

BOX = [(-5, 5)] * 2


two_wells = formula("(x^2 - 1)^2 + x/100")


def test_restarts_return_the_best_and_count_its_hits():
    runs = repeat(two_wells, [(-2, 2)], 12, seed=1)
    result = minimize(two_wells, [(-2, 2)], restarts=12, seed=1)
    assert result.fun == min(run.fun for run in runs)
    assert 0 < result.hits == sum(run.x[0] < 0 for run in runs) < result.restarts == 12
    assert (result.nfev, result.seed) == (sum(run.nfev for run in runs), 1)
    assert minimize(two_wells, iter([(-2, 2)]), restarts=12, seed=1, workers=2) == result


def test_restarts_share_their_budgets_and_pass_on_exceptions():
    assert minimize(two_wells, [(-2, 2)], restarts=4, maxfev=210).nfev == 200
    assert minimize(two_wells, [(-2, 2)], restarts=10**4, timeout=0.2).restarts < 10**4
    assert minimize(two_wells, [(-2, 2)], restarts=9, callback=lambda _: True).restarts == 1
    with pytest.raises(IndexError):
        minimize(lambda x: x[5], BOX, restarts=3)
