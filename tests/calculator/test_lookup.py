from hypothesis import given
from hypothesis import strategies as st
from pytest import MonkeyPatch

from tickdex.calculator import lookup, prices
from tickdex.market.packed import Packed, lines_of

# Many share their first eight bytes, or differ only past the end of another.
symbols = st.builds(
    str.__add__,
    st.sampled_from(["A", "ABCDEF", "ABCDEFGH", "ABCDEFGHIJKLMN"]),
    st.text("A\0\x0bé", max_size=3),
)


@given(
    st.lists(st.lists(symbols, min_size=1, max_size=30), max_size=8), st.sampled_from([1, 14]), st.booleans()
)
def test_a_packed_symbol_gets_its_own_number_whatever_shares_its_slot(batches, slot_bits, forgetting):
    with MonkeyPatch.context() as patch:
        patch.setattr(lookup, "_FIRST_SLOTS", 2**slot_bits)
        known = prices.Prices()
        for batch in batches * 2:
            numbers = known.numbers(Packed(lines_of(batch)))
            assert [known.symbols[number] for number in numbers] == batch
            if forgetting:
                known.forget_all_but(numbers[:1])


def test_a_held_symbol_with_a_newline_lends_its_number_to_no_other():
    known = prices.Prices()
    known.numbers(["A\nB", "C"])
    assert [known.symbols[number] for number in known.numbers(Packed(b"A\nB\nC"))] == ["A", "B", "C"]
