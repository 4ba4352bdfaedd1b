import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.equities import RULES, companies, company, rules
from tests.support.markets import on
from tickdex.errors import TickdexError
from tickdex.selection.carbon.objectives import Path
from tickdex.selection.carbon.tilt import Bounds, Tilt
from tickdex.selection.carbon.universe import RegionalUniverse, screened
from tickdex.selection.carbon.weighting import weigh

# A power of 1 already takes the one emitter down to its bound, so a short scan finds the same answers.
QUICK = rules(limits={"max_power": 2})


def solved(rows, path=None, day="2020-10-07", chosen=QUICK):
    return weigh(screened(companies(rows), on(day), chosen), "north-america", chosen, path)


def one_emitter(weight, sector="One"):
    """The universe's intensity is the emitter's base weight, and the index's is its final weight."""
    clean = [company(f"C{number:02}", (1 - weight) / 40, 0) for number in range(40)]
    return [company("EMITTER", weight, 1, sector=sector), *clean]


def terms(solution):
    rung = solution.rung
    return pytest.approx((rung.number, rung.sector_band, rung.name_band, rung.reduction, rung.path_reduction))


def test_the_least_tilt_just_meets_the_objective():
    weights, solution = solved(one_emitter(0.04))
    assert terms(solution) == (0, 0.02, 0.03, 0.7, 0.5)
    assert weights.weights.tolist() == pytest.approx([0.012] + [0.988 / 40] * 40)
    ratio = (1 + weights.scores[0]) / (1 + weights.scores[1])
    assert ratio**solution.tilt_power == pytest.approx((0.012 / 0.988) / (0.04 / 0.96))
    assert solution.index_intensity <= solution.objective == pytest.approx(0.012)


def test_no_tilt_is_needed_where_the_screens_meet_the_objective():
    rows = one_emitter(0.01)
    rows[0]["weapons"] = True
    weights, solution = solved(rows)
    assert (solution.tilt_power, solution.universe_intensity) == (0, pytest.approx(0.01))
    assert weights.weights.tolist() == pytest.approx([1 / 40] * 40)


@pytest.mark.parametrize("step", range(1, 11))
def test_each_wider_sector_band_is_tried(step):
    band = 0.02 + 0.005 * step
    _, solution = solved(one_emitter((band - 0.001) / 0.7, sector="Own"))
    assert terms(solution) == (2 * step - 1, band, band + 0.005, 0.7, 0.5)


@pytest.mark.parametrize("step", range(1, 11))
def test_each_wider_name_band_is_tried(step):
    band = 0.03 + 0.005 * step
    _, solution = solved(one_emitter((band - 0.001) / 0.7))
    assert terms(solution) == (2 * step, band - 0.01, band, 0.7, 0.5)


@pytest.mark.parametrize(("number", "reduction"), [(21, 0.65), (22, 0.6), (23, 0.55)])
def test_then_the_reduction_is_relaxed(number, reduction):
    _, solution = solved(one_emitter(0.08 / (reduction + 0.01)))
    assert terms(solution) == (number, 0.07, 0.08, reduction, 0.5)


@pytest.mark.parametrize("step", range(1, 6))
def test_then_the_decarbonisation_reduction_is_relaxed(step):
    # The emitter can fall from 14% to 6% and no further.
    _, solution = solved(one_emitter(0.14), Path(0.06 / (0.495 + 0.01 * step), 1))
    assert terms(solution) == (23 + step, 0.07, 0.08, 0.55, 0.5 - 0.01 * step)
    assert solution.binding == "decarbonisation"


def test_after_the_last_rung_the_message_gives_the_best_intensity_within_reach():
    message = "after all 28 relaxations: the best intensity within reach is 0.06, .* objective is 0.055"
    with pytest.raises(TickdexError, match=message):
        solved(one_emitter(0.14), Path(0.1, 1), chosen=RULES)


@pytest.mark.parametrize("emitter", [0.045 - 0.001, 0.5])
def test_a_wholly_excluded_sector_must_fit_inside_the_band(emitter):
    rows = one_emitter(emitter, sector="Own")
    rows[0]["weapons"] = True
    if emitter < 0.07:
        assert solved(rows)[1].rung.sector_band == 0.045
    else:
        with pytest.raises(TickdexError, match="cannot keep the sector and name bounds"):
            solved(rows)


def test_the_decarbonisation_path_binds_where_it_is_stricter():
    # Three semesters after the base date, with the index up by a quarter.
    weights, solution = solved(one_emitter(0.02), Path(0.01, 1.25), day="2022-04-06")
    assert solution.binding == "decarbonisation"
    assert weights.weights[0] == pytest.approx(0.01 * 0.5 * 0.93**1.5 / 1.25)


@pytest.mark.parametrize(("unreported", "intensity"), [("rescale", 0.02 / 0.51), ("bare-sum", 0.02)])
def test_companies_without_an_intensity_are_ignored(unreported, intensity):
    rows = one_emitter(0.02)
    for row in rows[21:]:
        row["scope1"] = None
    _, solution = solved(rows, chosen=rules(unreported=unreported))
    assert (solution.universe_intensity, solution.index_intensity) == pytest.approx(
        (intensity, 0.3 * intensity)
    )


def test_a_breach_is_shared_out_in_proportion():
    bounds = Bounds(np.array([0, 0, 0, 0.1]), np.array([0.3, 1, 1, 1]), np.zeros(4, np.int64))
    # Each answer is where the next search begins.
    for tilted, shared_out in [
        ([70, 20, 10, 0.1], [0.3, 0.4, 0.2, 0.1]),
        ([10, 20, 30, 40], [0.1, 0.2, 0.3, 0.4]),
        ([70, 20, 10, 0.1], [0.3, 0.4, 0.2, 0.1]),
        ([1, 1, 7, 0.1], [0.1, 0.1, 0.7, 0.1]),
    ]:
        assert bounds.share_out(np.log(tilted), np.ones(1)).tolist() == pytest.approx(shared_out)


COMPANIES = st.tuples(
    st.floats(-3, 6), st.sampled_from("ABCD"), st.floats(-0.9999, 1), st.sampled_from([True] * 9 + [False])
)


@settings(max_examples=150)
@given(
    st.lists(COMPANIES, min_size=1, max_size=40), st.floats(0, 100), st.floats(0, 0.07), st.floats(0, 0.08)
)
def test_weights_sum_to_one_and_keep_their_bounds(rows, power, sector_band, name_band):
    sizes, sectors, scores, held = map(np.array, zip(*rows, strict=True))
    base = 10**sizes / (10**sizes).sum()
    universe = RegionalUniverse([], list(sectors), 10**sizes, np.ones(len(rows)), held, scores)
    tilt = Tilt(universe, sector_band, name_band, 20)
    assume(tilt.feasible)
    weights = np.zeros(len(rows))
    weights[held] = tilt.weights(power)
    assert weights.sum() == pytest.approx(1, abs=1e-11)
    assert (weights >= 0).all() and (weights <= 20 * base + 1e-15).all()
    assert (abs(weights - base)[held] <= name_band + 1e-15).all()
    for sector in set(sectors):
        assert abs((weights - base)[sectors == sector].sum()) <= sector_band + 1e-11
