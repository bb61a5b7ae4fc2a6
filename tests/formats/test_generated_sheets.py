"""Generated field sheets are read rightly, or refused with a call that does. ``--sheets 5000`` is the long run."""

from collections import Counter

from field_sheets import outcome


def test_no_sheet_is_misread_and_few_need_a_keyword(request, tmp_path):
    outcomes = {seed: outcome(seed, tmp_path) for seed in range(request.config.getoption("--sheets"))}
    tally = Counter(("ambiguous" if sheet.ambiguous else "plain", result) for sheet, result in outcomes.values())
    print(dict(tally))
    assert {seed: (sheet.layout, it) for seed, (sheet, it) in outcomes.items() if it not in ("right", "met")} == {}
    assert tally["plain", "right"] >= 0.95 * (tally["plain", "right"] + tally["plain", "met"])
    assert tally["ambiguous", "met"] > 0


def test_a_title_above_tags_with_spaces_and_an_empty_last_column(tmp_path):
    assert outcome(3105, tmp_path)[1] == "right"
