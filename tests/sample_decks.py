"""Decks for the tests, and ways to edit them as a user would."""

import re

import bayescmr as cmr
from bayescmr.api.decks import deck_of
from bayescmr.formats.surviv.mssrvrcv_writer import write_mssrvrcv
from bayescmr.formats.text import decode
from support import ROOT

MANUAL = ROOT / "examples" / "data" / "emigration.in"

# Sessions of 2, 1 and 2 occasions.
ROBUST = """PROC TITLE 'A small study';
PROC MODEL NPAR=15 ADDCELL;
COHORT=100 /* u(1) */; 25:; 40:;
COHORT=30 /* u(2) */;
COHORT=35 /* m(1,2) */;
COHORT=50 /* u(3) */; 12::; 20::;
COHORT=15 /* m(1,3) */; 4;; 5;;
COHORT=28 /* m(2,3) */; 8; 9;
COHORT=100 /* R(1) */; 35:; 15:;
COHORT=65 /* R(2) */; 28:;
LABELS;
S(8)=Survival 1991;
PROC ESTIMATE NAME=plain;
INITIAL; S(8)=.7;
CONSTRAINTS;
S(2)=S(1); S(3)=S(2); S(6)=S(5); S(7)=S(5);
S(9)=S(8);
S(10)=0; S(11)=0; S(12)=0;
S(13)=1; S(14)=1; S(15)=1;
PROC TEST; PROC STOP;
"""

MULTISTATE = """proc title 'One state; two sites';
proc model npar=9 addcell nyrs=3 nstrat=1 nrstrat=2 ngrps=1;
REM LIVE;
cohort=100.;40.;;9.5;;
cohort=90.;33.;;
REM DEAD;
cohort=50.5;6;;3;;2;;1;;1;;0;;
cohort=57;5;;4;;2;;1;;
cohort=80;6;;3;;
PROC ESTIMATE NSIG=6 NAME=MOD1;
PIM;
PHI-A;
1 1;
1;
P-A;
2 2;
2;
F-1;
3 3 3; 3 3; 3;
F-2;
4 4 4; 4 4; 4;
TAU-A1;
-2 -2 -2; -2 -2; -2;
TAU-A2;
-3 -3 -3; -3 -3; -3;
DESIGN MATRIX IDENTITY ROWS=4 COLS=4;
INITIAL;
.6 .5
 .1 .1;
FIXED; -9 .4;
PROC STOP;
"""


def deck(text, **options):
    return deck_of(decode(text.encode() if isinstance(text, str) else text, "deck.in"), **options)[0]


def only_model(text):
    [model] = deck(text).models.values()
    return model


def edited(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def with_pims(data, entry, *, recovery="brownie", cards="FIXED; -2;"):
    """The data's deck with each PIM filled by ``entry(title, release, interval, the converter's entry)``."""
    text = write_mssrvrcv(data, recovery=recovery)

    def triangle(found):
        size, usual = found[2].count(";"), int(found[2].split()[0].rstrip(";"))
        rows = [" ".join(str(entry(found[1], r, t, usual)) for t in range(r, size)) + ";\n" for r in range(size)]
        return f"{found[1]};\n{''.join(rows)}"

    text = re.sub(r"^([A-Z]+-\S+);\n([-\d ;\n]+)", triangle, text, flags=re.MULTILINE)
    return re.sub(r"NPAR=\d+", "NPAR=999", text.partition("DESIGN")[0]) + cards


def two_groups(make):
    """The histories of ``make(0)`` and ``make(1)`` as males and females."""
    parts = [make(0), make(1)]
    return cmr.CaptureHistories(
        [history for part in parts for history in part.histories],
        [count for part in parts for count in part.counts],
        recoveries=[recovery for part in parts for recovery in part.recoveries],
        covariates={"sex": [sex for sex, part in zip(("F", "M"), parts, strict=True) for _ in part.counts]},
    )
