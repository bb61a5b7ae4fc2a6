import bayescmr as cmr


def test_the_command_takes_any_prior(command):
    priors = "--priors 'phi[baseline]=Beta(mu=0.7, sigma=0.1)' --priors 'phi[mass]=Laplace(mu=0,b=0.1)'"
    assert "Beta(mu=0.7, sigma=0.1) on its baseline" in command(f"fit voles.inp --phi '~mass' --map {priors}").stdout


def test_a_set_file_names_a_horseshoes_terms_in_one_key(voles, tmp_path):
    text = 'model = "cjs"\n[models.all]\nphi = "~sex + mass"\npriors.phi."sex, mass" = "Horseshoe(expected=1)"\n'
    (tmp_path / "set.toml").write_text(text)
    assert "on sex[M], mass, each standardised" in cmr.candidate_set(tmp_path / "set.toml", voles)["all"].priors["phi"]
