"""Each case starts from ten A at 100 and twenty B at 50, with a divisor of 20."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.equities import FRI, MON, action, closes, divisor_index, holdings, last_close, two_stocks
from tests.support.markets import define, on
from tickdex.errors import TickdexError
from tickdex.rulebooks.equity import adjustment
from tickdex.rulebooks.equity.effects import effects_on
from tickdex.rulebooks.indices import Indices


def a(kind, *terms, **named):
    return action(MON, "A", kind, *terms, **named)


# The actions, the shares after them, and the divisors of PR, NTR and GTR.
CASES = {
    "dividend": ([a("dividend", 10)], {"A": 10, "B": 20}, (20, 19.3, 19)),
    "special dividend": ([a("special_dividend", 10)], {"A": 10, "B": 20}, (19, 19.3, 19)),
    "dividend in pence": ([a("dividend", 800, "GBp")], {"A": 10, "B": 20}, (20, 19.3, 19)),
    "split": ([a("split", ratio=4)], {"A": 40, "B": 20}, (20, 20, 20)),
    "reverse split": ([a("reverse_split", ratio=0.1)], {"A": 1, "B": 20}, (20, 20, 20)),
    "stock dividend": ([a("stock_dividend", ratio=0.25)], {"A": 12.5, "B": 20}, (20, 20, 20)),
    "rights": ([a("rights", ratio=0.5, price=60)], {"A": 15, "B": 20}, (23, 23, 23)),
    "rights at the close": ([a("rights", ratio=0.5, price=100)], {"A": 10, "B": 20}, (20, 20, 20)),
    "buyback": ([a("buyback", ratio=0.2, price=150)], {"A": 8, "B": 20}, (17, 17, 17)),
    "buyback at the close": ([a("buyback", ratio=0.2, price=100)], {"A": 10, "B": 20}, (20, 20, 20)),
    "spin-off": ([a("spin_off", ratio=0.5, price=20, other="C")], {"A": 10, "B": 20, "C": 5}, (20, 20, 20)),
    "distribution": (
        [a("stock_distribution", ratio=0.5, price=20, other="C")],
        {"A": 10, "B": 20},
        (19, 19.3, 19),
    ),
    "merger with a member": ([a("merger", ratio=3, other="B")], {"B": 50}, (25, 25, 25)),
    "merger with an outsider": ([a("merger", ratio=3, other="C")], {"B": 20}, (10, 10, 10)),
    "cash merger": ([a("merger", price=130)], {"B": 20}, (10, 10, 10)),
    "delisting": ([a("delisting")], {"B": 20}, (10, 10, 10)),
    "nationalisation at a price": ([a("nationalisation", price=60)], {"B": 20}, (12.5, 12.5, 12.5)),
    "insolvency": ([a("insolvency")], {"B": 20}, (20, 20, 20)),
    "insolvency at a price": ([a("insolvency", price=25)], {"B": 20}, (16, 16, 16)),
    "a dividend is per new share": (
        [a("dividend", 5), a("split", ratio=2)],
        {"A": 20, "B": 20},
        (20, 19.3, 19),
    ),
    "a removal's price is per new share": (
        [a("delisting", price=30), a("split", ratio=2)],
        {"B": 20},
        (12.5,) * 3,
    ),
    "rights shares earn no dividend": (
        [a("rights", ratio=0.5, price=60), a("dividend", 10)],
        {"A": 15, "B": 20},
        (23, 22.3, 22),
    ),
    "the acquirer splits": (
        [a("merger", ratio=4, other="B"), action(MON, "B", "split", ratio=2)],
        {"B": 80},
        (20, 20, 20),
    ),
    "a dividend per old share": (
        [a("dividend", 10, per="old"), a("split", ratio=2)],
        {"A": 20, "B": 20},
        (20, 19.3, 19),
    ),
    "a spin-off per old share": (
        [a("spin_off", ratio=0.5, price=80, other="C", per="old"), a("reverse_split", ratio=0.5)],
        {"A": 5, "B": 20, "C": 5},
        (20, 20, 20),
    ),
    "rights per old share, beside a bonus": (
        [a("rights", ratio=0.5, price=20, per="old"), a("stock_dividend", ratio=1)],
        {"A": 25, "B": 20},
        (21, 21, 21),
    ),
    "a buyback per old share": (
        [a("buyback", ratio=0.2, price=150, per="old"), a("split", ratio=2)],
        {"A": 16, "B": 20},
        (17, 17, 17),
    ),
    "a merger per old share": (
        [a("merger", ratio=3, other="B", per="old"), a("split", ratio=2)],
        {"B": 50},
        (25, 25, 25),
    ),
    "a removal per old share": (
        [a("delisting", price=60, per="old"), a("split", ratio=2)],
        {"B": 20},
        (12.5,) * 3,
    ),
    "stock dividends add up": (
        [a("stock_dividend", ratio=0.4), a("stock_dividend", ratio=0.6), a("split", ratio=3)],
        {"A": 60, "B": 20},
        (20, 20, 20),
    ),
    "a rename": ([a("rename", other="C")], {"B": 20, "C": 10}, (20, 20, 20)),
    "a rename, with actions under both symbols": (
        [a("rename", other="C"), a("split", ratio=2), action(MON, "C", "dividend", 10, per="old")],
        {"B": 20, "C": 20},
        (20, 19.3, 19),
    ),
    "the buyer takes the symbol of its target": (
        [a("rename", other="B"), action(MON, "B", "merger", ratio=0.5, other="A")],
        {"B": 20},
        (20, 20, 20),
    ),
    "a symbol is handed on": (
        [a("rename", other="B"), action(MON, "B", "rename", other="C")],
        {"B": 10, "C": 20},
        (20, 20, 20),
    ),
    "the new company keeps the old symbol": (
        [a("rename", other="C"), action(MON, "C", "spin_off", ratio=0.5, price=20, other="A")],
        {"A": 5, "B": 20, "C": 10},
        (20, 20, 20),
    ),
    "not a member": ([action(MON, "C", "nonsense")], {"A": 10, "B": 20}, (20, 20, 20)),
}


@pytest.mark.parametrize(("actions", "shares", "divisors"), CASES.values(), ids=CASES)
def test_shares_and_divisors_after_an_action(actions, shares, divisors):
    for variant, divisor in zip(("PR", "NTR", "GTR"), divisors, strict=True):
        fx = closes(FRI, GBPUSD=1.25) + closes(MON, GBPUSD=2)
        state = last_close(two_stocks(variant, actions, closes(MON, B=50), fx=fx)).state
        assert (holdings(state.basket), state.divisor) == (pytest.approx(shares), pytest.approx(divisor))


def family(actions, **rows):
    """The three variants on one copy of the data, each with its variant for an id, and closed on Friday."""
    variants = (f'id = "{each}"\n' + divisor_index(each, 'basket_of = "X"') for each in ("NTR", "PR", "GTR"))
    run = two_stocks("PR", actions, closes(MON, B=50), fx=closes(FRI, GBPUSD=1.25), **rows)
    run = replace(run, indices=Indices(map(define, variants)))
    for index in run.indices:
        run.history.add(index, run.close(run.day(index, on(FRI))))
    return run


@pytest.mark.parametrize(("actions", "shares", "divisors"), CASES.values(), ids=CASES)
def test_variants_go_through_the_actions_once_and_keep_their_own_divisors(
    actions, shares, divisors, monkeypatch
):
    walks = []
    monkeypatch.setattr(adjustment, "effects_on", lambda *given: walks.append(given) or effects_on(*given))
    run = family(actions)
    for index, divisor in zip(("PR", "NTR", "GTR"), divisors, strict=True):
        state = run.close(run.day(index, on(MON))).state
        assert (holdings(state.basket), state.divisor) == (pytest.approx(shares), pytest.approx(divisor))
    assert len(walks) == (1 if any(symbol in ("A", "B") for _, symbol, *_ in actions) else 0)


def test_a_missing_tax_rate_stops_only_the_net_variant():
    run = family([a("special_dividend", 10)], withholding=[("GB", 0)])
    with pytest.raises(TickdexError, match="needs a withholding rate for US"):
        run.close(run.day("NTR", on(MON)))
    for index in ("PR", "GTR"):
        day = run.day(index, on(MON))
        assert run.close(day).state.divisor == pytest.approx(19)
        assert "withholding" not in {read.table for read in day.notes.reads}


@pytest.mark.parametrize(
    ("changed", "shares", "divisor"),
    [
        (a("split", ratio=4), {"A": 10, "B": 20}, 12.5),
        (a("stock_dividend", ratio=0.25), {"A": 10, "B": 20}, 18),
        (a("rights", ratio=1, price=60), {"A": 10, "B": 20}, 18),
        (a("spin_off", ratio=0.5, price=20, other="C"), {"A": 10, "B": 20}, 19),
        (a("merger", ratio=3, other="B"), {"B": 20}, 10),
        (a("rename", other="C"), {"B": 20, "C": 10}, 20),
    ],
)
def test_price_weighting_changes_the_divisor_and_not_the_shares(changed, shares, divisor):
    close = last_close(two_stocks("PR", [changed], closes(MON, B=50), "price_weighted = true"))
    assert (holdings(close.state.basket), close.state.divisor) == (shares, pytest.approx(divisor))
    assert close.level == pytest.approx(100)


def test_each_divisor_change_has_its_cause_and_both_values():
    actions = [a("dividend", 5), a("split", ratio=2), action(MON, "B", "rights", ratio=0.5, price=20)]
    assert last_close(two_stocks("GTR", actions, closes(MON, B=50))).events == (
        {"kind": "shares", "cause": f"split of A on {MON}"},
        {"kind": "divisor", "cause": f"dividend of A on {MON}", "before": 20, "after": 19},
        {"kind": "divisor", "cause": f"rights of B on {MON}", "before": 19, "after": 21},
    )


@pytest.mark.parametrize(("first", "second"), ["AB", "BA"])
def test_two_mergers_of_one_day_pass_the_shares_along(first, second):
    actions = [
        action(MON, first, "merger", ratio=2, other=second),
        action(MON, second, "merger", ratio=3, other="C"),
    ]
    run = two_stocks("PR", actions, closes(FRI, C=10) + closes(MON, C=10), composition=[(FRI, "X", "C", 1)])
    held = {"A": 10, "B": 20}
    assert holdings(last_close(run).state.basket) == {"C": 1 + (held[first] * 2 + held[second]) * 3}


def test_a_spun_off_company_stands_at_its_terms_in_its_own_currency_whatever_its_symbol_closed_at_before():
    run = two_stocks(
        "PR",
        [a("spin_off", ratio=0.5, price=20, other="C")],
        closes("2020-01-02", C=7) + closes(MON, A=90, B=50),
        instruments=[("A", "USD"), ("B", "USD"), ("C", "GBp")],
        fx=closes(FRI, GBPUSD=1.25),
    )
    assert last_close(run).level == pytest.approx(100)
    assert run.open("X", on(MON)).legs[0].prices.tolist() == pytest.approx([90, 50, 1600])


@pytest.mark.parametrize("variant", ["PR", "GTR"])
@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (a("scrip"), "its type is none of"),
        (a("dividend"), "it has no `amount`"),
        (a("dividend", -1), "one of its terms is negative"),
        (a("dividend", 100), "it pays out 100 on a share that closed at 100"),
        (a("split", ratio=0), "its `ratio` is zero"),
        (a("reverse_split", ratio=10), "its `ratio` is new shares per old share"),
        (a("rights", ratio=1), "it has no `price`"),
        (a("buyback", ratio=1, price=200), "its `ratio` is the fraction bought back"),
        (a("spin_off", ratio=1, price=5), "it has no `other`"),
        (a("merger", other="B"), "it has no `ratio` of B shares"),
        (a("rename"), "it has no `other`"),
        (a("rename", other="B"), "B is another member"),
        (a("dividend", 1, per="half"), "its `per` is neither old nor new"),
        (a("merger", ratio=1, other="A"), "`other` is the stock itself"),
    ],
)
def test_an_action_that_cannot_be_applied_stops_the_index(variant, faulty, message):
    with pytest.raises(
        TickdexError, match=f"X on {MON}: cannot apply the {faulty[2]} of A on {MON}: {message}"
    ):
        last_close(two_stocks(variant, [faulty], closes(MON, A=90, B=50)))


def test_a_net_dividend_without_a_withholding_rate_is_an_error():
    with pytest.raises(TickdexError, match="needs a withholding rate for US"):
        last_close(two_stocks("NTR", [a("dividend", 1)], closes(MON, B=50), withholding=[("GB", 0)]))


def test_an_index_with_no_stock_left_stops():
    with pytest.raises(TickdexError, match="no stock is left"):
        last_close(two_stocks("PR", [a("delisting"), action(MON, "B", "delisting")], closes(MON, C=1)))


RATIOS, PARTS = st.floats(0.05, 0.9), st.floats(0.01, 0.3)
KINDS = (
    "split",
    "stock_dividend",
    "dividend",
    "special_dividend",
    "spin_off",
    "stock_distribution",
    "rights",
)


@st.composite
def actions_and_ex_price(draw, symbol, price):
    """Several actions on one stock and day, and the prices at which a holder neither gains nor loses."""
    actions, prices, chosen = [], {}, draw(st.sets(st.sampled_from(KINDS)))
    for kind in (each for each in KINDS if each in chosen):
        ratio, part = draw(RATIOS), draw(PARTS)
        if kind in ("split", "stock_dividend"):
            actions.append(action(MON, symbol, kind, ratio=ratio))
            price /= ratio if kind == "split" else 1 + ratio
        elif kind in ("dividend", "special_dividend"):
            actions.append(action(MON, symbol, kind, price * part))
            price *= 1 - part
        elif kind in ("spin_off", "stock_distribution"):
            actions.append(
                action(MON, symbol, kind, ratio=ratio, price=price * part, other=f"{symbol}-{kind}")
            )
            prices[f"{symbol}-{kind}"] = price * part
            price *= 1 - ratio * part
        elif draw(st.booleans()):
            actions.append(action(MON, symbol, "rights", ratio=ratio, price=price * part))
            price = (price + ratio * price * part) / (1 + ratio)
        else:
            actions.append(action(MON, symbol, "buyback", ratio=part, price=price * (1 + ratio)))
            price = (price - part * price * (1 + ratio)) / (1 - part)
    return actions, prices | {symbol: price}


LISTED = {
    "instruments": [
        (f"{symbol}{suffix}", currency)
        for symbol, currency in [("A", "USD"), ("B", "GBp"), ("C", "JPY")]
        for suffix in ("", "-spin_off")
    ],
    "fx": closes(FRI, GBPUSD=1.25, USDJPY=150),
}


@settings(max_examples=100)
@given(
    stocks=st.tuples(
        actions_and_ex_price("A", 100), actions_and_ex_price("B", 50), actions_and_ex_price("C", 900)
    ),
    removal=st.sampled_from([None, a("delisting"), a("nationalisation"), a("merger", ratio=1.7, other="B")]),
    shares=st.dictionaries(st.sampled_from("BC"), st.floats(1, 1e6)),
    traded=st.booleans(),
)
def test_at_theoretical_ex_prices_no_action_or_rebalance_moves_the_gross_level(
    stocks, removal, shares, traded
):
    actions = [each for found, _ in stocks for each in found] + ([removal] if removal else [])
    prices = {symbol: price for _, found in stocks for symbol, price in found.items()}
    later = closes(FRI, C=900) + (closes(MON, **prices) if traded else [])
    run = two_stocks(
        "GTR", actions, later, composition=[(MON, "X", *each) for each in shares.items()], **LISTED
    )
    run.history.add("X", run.close(run.day("X", on(FRI))))
    assert run.close(run.day("X", on(MON))).level == pytest.approx(100, rel=1e-10)


@given(kind=st.sampled_from(["delisting", "nationalisation", "insolvency"]), price=st.floats(0, 200))
def test_a_removal_at_a_price_moves_the_level_by_just_its_loss(kind, price):
    close = last_close(two_stocks("GTR", [a(kind, price=price)], closes(MON, B=50)))
    assert close.level == pytest.approx(100 - 10 * (100 - price) / 20)
