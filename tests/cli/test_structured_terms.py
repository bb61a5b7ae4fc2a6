import pytest

import bayescmr as cmr


@pytest.mark.thorough
def test_the_command_takes_series_smooths_and_their_priors(command):
    formulas = "--phi '~ar1(time, by=sex) + (1 |g| time)' --p '~s(Time, k=4) + (1 |g| time)'"
    priors = "--priors 'phi[rho(ar1(time))]=Beta(2, 2)' --priors 'phi[cor(phi, p | time)]=LKJ(eta=3)'"
    text = " ".join(command.text(f"fit terns.csv {formulas} --map {priors}").split())
    for part in "Beta(alpha=2, beta=2) on rho(ar1(time))", "LKJ(3) on cor(phi, p | time)", "sd(s(Time))":
        assert part in text


def test_a_set_may_cross_a_tied_term_with_formulas_that_lack_its_partner(voles, tmp_path):
    grid = '[grid.phi]\ntied = "~(1 |g| time)"\nwalk = "~rw(time, by={group})"\n[grid.p]\ntied = "~(1 |g| time)"\n'
    (tmp_path / "set.toml").write_text(f'model = "cjs"\n{grid}')
    tied, walk = cmr.candidate_set(tmp_path / "set.toml", voles).values()
    assert "cor(phi, p | time)" in tied.priors["phi"]
    assert "sd(rw(time))" in walk.priors["phi"]
    assert "cor(" not in " ".join(walk.priors.values())
