"""A damaged file gives a result or a DataError, and nothing else."""

import contextlib
import random

import pytest

import bayescmr as cmr
from bayescmr.data.base import statistics_of

pytestmark = pytest.mark.filterwarnings("error", "ignore::bayescmr.DataWarning")
N_MUTANTS = 60
SAMPLES = [
    ("inp", "/* a */ 1010 1 0 1.5;\n0011 -2 3 2;\n1100 0 1 7;\n", {"groups": ["M", "F"], "covariates": ["x"]}),
    (
        "inp",
        '/* bayescmr: {"groups": {"g": [1, "b"]}, "ldld": true, "times": [3, 4], "sites": ["1"]} */\n1001 1 2;',
        {},
    ),
    ("inp", "recovery matrix group=1;\n10 3 1;\n5 2;\n7;\n100 50 20;\n", {}),
    (
        "release",
        "PROC TITLE x;\nPROC CHMATRIX OCCASIONS=3 GROUPS=2;\n101 2 1;\n110 -4 0;\nGLABEL(1)=a;\nPROC STOP;",
        {},
    ),
    ("surge", "2\n6 9\n1 3\n4\n3 0\n5\n", {}),
    ("cnvrdsrv", "00 101 33\n11 000 2\n10 011 5\n", {}),
    ("cnvmsrcv", "A00 a 1 2 1\nAB0 b 14\n0BB a 3 1 2\n", {}),
    ("table", 'Title\nch,freq,sex,mass\n011,2,F,12.5\n110,1,"M",9\n101,-1,M,3\n', {}),
    ("table", "y2001;y2002;y2003;N;recovery_interval\n1;0;A;2,5;3\n0;1;.;1;\n", {}),
    ("table", "011 2 F\n110 1 M\n101 5 M\n", {}),
    ("captures", "tag,year,state,dead,sex\na,2001,A,0,F\na,2002,B,0,\na,2003,1,1,F\nb,2002,A,0,M\n", {}),
    ("captures", "ring\tdate\tdead\na\t13/05/2001\t\na\t2 Jun 2002\t\na\t2003-01-01\t1\n", {}),
    ("captures", "tag,date\na,2001-05-01\nb,2001-05-02\na,2001-06-01\nb,2001-07-01\n", {"session_by": 5}),
    ("captures", "tag,date,dead\na,2001-05-01,0\nb,2001-05-02,0\na,2001-06-01,1\n", {"period": "day"}),
    ("captures", "tag,session,occasion\na,1,1\nb,1,2\na,2,1\nb,2,2\n", {}),
]
PIECES = [
    *"01.,;\t\n\"'-=:[]{} Aé²٣\0",
    "/*",
    "*/",
    "NA",
    "1e999",
    "9" * 30,
    "9" * 5000,
    "null",
    "-1",
    "0.5",
    "proc ",
    "",
]


def mutants(content, rng):
    for _ in range(N_MUTANTS):
        mutant = content
        for _ in range(rng.randint(1, 3)):
            start, other = rng.randint(0, len(mutant)), rng.randint(0, len(mutant))
            piece = rng.choice([rng.choice(PIECES).encode()] * 4 + [mutant[other : other + 12], rng.randbytes(1), b""])
            mutant = mutant[:start] + piece + mutant[start + rng.choice([0, 0, 1, 1, 2, 9, len(mutant)]) :]
        yield mutant


@pytest.mark.parametrize(("format", "text", "options"), SAMPLES, ids=[sample[0] for sample in SAMPLES])
def test_mutated_text(read, format, text, options):
    assert repr(read(text, **options)) == repr(read(text, format=format, **options))
    rng = random.Random(text)
    for mutant in mutants(text.encode(), rng):
        with contextlib.suppress(cmr.DataError):
            data = read(mutant, format=rng.choice([None, format]), **options)
            assert statistics_of(data).counts.sum() > 0


def test_mutated_workbooks(read, tmp_path):
    [path] = cmr.write(cmr.CaptureHistories(["101", "011"]), tmp_path / "a.xlsx")
    for mutant in mutants(path.read_bytes(), random.Random(1)):
        with contextlib.suppress(cmr.DataError):
            assert read(mutant).histories == ["101", "011"]
