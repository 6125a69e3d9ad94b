import math

import pytest

from uqctmc.report.encoding import encodable
from uqctmc.report.wording import (
    as_given,
    decimals,
    index,
    label,
    listing,
    number,
    odds,
    percent,
    probability,
)


@pytest.mark.parametrize(
    ("value", "target", "text"),
    [
        (2.456, None, "2.46"),
        (-0.001, None, "0.00"),
        (-1.5, None, "−1.50"),
        (2.2996, 2.3, "2.2996"),
        (2.3004, 2.3, "2.30"),
        (2.3264, 2.326, "2.33"),
        (2.3241, 2.324, "2.324"),
        (math.inf, 2, "∞"),
        (-math.inf, 2, "−∞"),
        (math.nan, 2, "undefined"),
    ],
)
def test_an_index_stays_on_its_side_of_the_target(value, target, text):
    assert index(value, target) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (9.96, "10"), (1234, "1,200"), (0.003, "0.0030"), (6.26e-4, "6.3×10⁻⁴"), (2e7, "2.0×10⁷")],
)
def test_numbers(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (3e-9, "3.0×10⁻⁹"), (0.0123, "1.2%"), (0.996, "99.6%"), (0.99999, "over 99.9%"), (1, "100%")],
)
def test_a_share_is_never_rounded_to_none_or_all(share, text):
    assert probability(share) == text


def test_a_column_of_shares_has_one_unit():
    assert [percent(share) for share in (9.9e-5, 9.9e-6)] == ["0.0099%", "9.9×10⁻⁴%"]


def test_a_rate_stays_on_its_side_of_a_limit_and_a_target_keeps_its_digits():
    assert [decimals(rate, 2e-4, 1, "e", limit=True) for rate in (1.9999e-4, 2e-4, 2.004e-4)] == [1, 1, 3]
    assert [as_given(x) for x in (3, 2.326, -0.5, 0, 10, 2.5e-4)] == [
        "3",
        "2.326",
        "−0.5",
        "0",
        "10",
        "2.5×10⁻⁴",
    ]


@pytest.mark.parametrize(
    ("text", "encoding", "shown"),
    [
        ("β ρ σ₂ R₀ a → b ≥ ∞ −1", "cp1252", "beta rho sigma2 R0 a -> b >= inf -1"),
        ("2.0×10⁻¹² −Φ⁻¹ Q² ±1 µs “é”", "cp1252", "2.0×10^-12 -Phi^-1 Q² ±1 µs “é”"),
        ("2.0×10⁻¹² Q² ±1 λ “a”…", "ascii", '2.0x10^-12 Q^2 +/-1 lambda "a"...'),
        ("中 ≠ é", "ascii", r"\u4e2d \u2260 \xe9"),
        ("β 中 \udcff", "utf-8", r"β 中 \udcff"),
    ],
)
def test_symbols_are_spelt_out_only_where_the_encoding_lacks_them(text, encoding, shown):
    assert encodable(text, encoding) == shown


def test_odds_and_lists():
    assert [odds(0.02), odds(0.5)] == ["2.0% (about 1 in 50)", "50%"]
    assert [listing(list(items)) for items in ("", "a", "ab", "abc")] == ["", "a", "a and b", "a, b and c"]


def test_a_long_name_keeps_both_ends():
    short = label("retrofit " * 20 + "B", 20, 2)
    assert short.startswith("retrofit")
    assert short.endswith(" B")
    assert [len(line) <= 20 for line in short.splitlines()] == [True, True]
    assert len(label("W" * 30, 20)) < 12
    assert label("a\x1b[0m", 20) == r"a\x1b[0m"
