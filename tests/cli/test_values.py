import contextlib
import shlex

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayescmr.cli.fit import fit
from bayescmr.cli.simulate import simulate
from bayescmr.cli.values import Parsed


def parsed(line, command=fit):
    name = line.split()[0].removeprefix("--").replace("-", "_")
    return command.make_context("", ["data", *shlex.split(line)]).params[name]


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("--groups sex=Male,Female", {"sex": ["Male", "Female"]}),
        (
            "--groups sex=M,F,plot=1,02 --groups 'age = 1e3, 2.5'",
            {"sex": ["M", "F"], "plot": [1, "02"], "age": ["1e3", 2.5]},
        ),
        ("""--groups 'place="Ost, Nord",West Bay'""", {"place": ["Ost, Nord", "West Bay"]}),
        ("--groups sex,colony", ["sex", "colony"]),
        ("""--groups "{'sex': ['M', 'F']}" """, {"sex": ["M", "F"]}),
        ("--covariates a,b --covariates c", ["a", "b", "c"]),
        ("--times 1973..1975,1980", [1973, 1974, 1975, 1980]),
        ("--intervals 1,.5,2e-1", [1, 0.5, 0.2]),
        (
            "--columns 'tag=Ring no' --columns occasions=2..4,count=none",
            {"tag": "Ring no", "occasions": [2, 3, 4], "count": None},
        ),
        ("--phi 0.5", 0.5),
        ("--phi ~1", "~1"),
        ("--links phi=sin,p=log", {"phi": "sin", "p": "log"}),
        ("--time-covariates rain=1.5,-2,3e-1", {"rain": [1.5, -2, 0.3]}),
        ("--time-covariates rain=+1,1.,02", {"rain": [1, 1, 2]}),
        ("--time-covariates year=wet,dry", {"year": ["wet", "dry"]}),
        ("--fixed p=0,time=7,17", [{"parameter": "p", "value": 0, "time": [7, 17]}]),
        (
            "--fixed 'psi=0 state=A to_state=B' --fixed p=1",
            [{"parameter": "psi", "value": 0, "state": ["A"], "to_state": ["B"]}, {"parameter": "p", "value": 1}],
        ),
        ("""--fixed '{"parameter": "p", "value": 0}'""", [{"parameter": "p", "value": 0}]),
        ("--priors flat", "flat"),
        (
            "--priors 'phi=Beta(8, 2),psi=Dirichlet((1, 2))'",
            {"phi": {"*": "Beta(8, 2)"}, "psi": {"*": "Dirichlet((1, 2))"}},
        ),
        (
            "--priors 'phi[sex[F]]=Normal(0, sigma=1)' --priors 'phi[mass]=Normal(0,2)'",
            {"phi": {"sex[F]": "Normal(0, sigma=1)", "mass": "Normal(0,2)"}},
        ),
        ("--priors 'p[sex=M, time=3]=Beta(1,2)'", {"p": {"sex=M, time=3": "Beta(1,2)"}}),
        ("--predict phi,mass=-1,0,sex=M", [("phi", {"mass": [-1, 0], "sex": ["M"]})]),
        ("--profile", [(None, {})]),
    ],
)
def test_text_becomes_the_keywords_value(line, value):
    assert parsed(line) == value


def test_arrays():
    assert parsed("--psi .8,.2/.3,.7", simulate) == parsed("--psi [[0.8,0.2],[0.3,0.7]]", simulate)
    assert parsed("--psi .8,.2/.3,.7", simulate) == [[0.8, 0.2], [0.3, 0.7]]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--secondary 2,,3", "missing"),
        ("--intervals 1,nan", "not a number"),
        ("--groups sex=M,F --groups sex=A,B", "twice"),
        ("--groups sex=M,F --groups colony", "NAME="),
        ("--links sin", "name and ="),
        ("--fixed p=0,1", "one value"),
        ("--priors phi=Beta", "a prior such as"),
        ("--times 9..1", "must rise"),
        ("--fixed '[open(1)]'", "neither JSON"),
        ("""--derive 'x=open("made")'""", "no function 'open'"),
        ("--derive x=(phi+1)[0]", "not allowed"),
        ("--derive 1/phi", "a name"),
    ],
)
def test_bad_text_is_refused(line, cause):
    with pytest.raises(click.BadParameter, match=cause):
        parsed(line)


@given(st.lists(st.sampled_from([*"ap=,./;[]{}()'\" \n\0-01:", "phi", "..", "1e999", "flat"]), max_size=9).map("".join))
def test_any_text_gives_a_value_or_a_message(text):
    for option in [*fit.params, *simulate.params]:
        if isinstance(option.type, Parsed):
            with contextlib.suppress(click.BadParameter):
                assert option.type.convert(text, option, None) is not None
