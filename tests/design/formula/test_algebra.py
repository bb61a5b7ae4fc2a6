"""The terms of formulas. The expected ones are those of ``terms()`` in R 4.2."""

import pytest

import bayescmr as cmr
from bayescmr.design.formula.formulas import parse_formula

AS_IN_R = {
    "(a - 1)": "a",
    "(0 + a)": "a",
    "((a - 1))": "a",
    "(a - 1) + b": "a b",
    "(a - 1):b": "a:b",
    "1 + (a - 1)": "a",
    "(a - 1) + 1": "1 a",
    "0 + (1 + a)": "1 a",
    "a + (-1)": "a",
    "-1 + a": "a",
    "a - 0": "1 a",
    "a - -1": "1 a",
    "a - (b - 1)": "1 a",
    "a - (b + 1)": "a",
    "a * (b - 1)": "a b a:b",
    "(1 + a) * b": "1 a b a:b",
    "(a + 1):b": "1 a:b",
    "(a - 1) / b": "a a:b",
    "(a + b - 1)^2": "a b a:b",
    "(a + b + c)^2 - a:b": "1 a b c a:c b:c",
}


def written(terms):
    return " ".join(":".join(factor.text for factor in term) or "1" for term in terms)


@pytest.mark.parametrize("text", AS_IN_R)
def test_the_terms_are_those_of_r(text):
    assert written(parse_formula(f"~{text}").terms) == AS_IN_R[text]


def test_the_intercept_of_a_random_term_is_its_own():
    formula = parse_formula("~(a - 1) + (b | time)")
    assert (written(formula.terms), written(formula.random[0].terms)) == ("a", "1 b")
    formula = parse_formula("~a + ((b - 1) | time)")
    assert (written(formula.terms), written(formula.random[0].terms)) == ("1 a", "b")


@pytest.mark.parametrize("text", ["~1 / a", "~1:a", "~a * 0", "~b + (1):a"])
def test_a_product_with_a_number_is_refused(text):
    with pytest.raises(cmr.ModelError, match=r"inside I\(\)"):
        parse_formula(text)


def test_nesting_within_no_terms_is_refused():
    with pytest.raises(cmr.ModelError, match="cannot be read"):
        parse_formula("~(a - a) / b")
