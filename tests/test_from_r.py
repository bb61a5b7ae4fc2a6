"""The page "From R" runs as it is written, where R and reticulate are installed."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import bayescmr as cmr
from support import ROOT

pytestmark = pytest.mark.thorough
CHECKS = """
write.csv(estimates, "estimates.csv"); write.csv(summaries, "summaries.csv")
y <- rbind(c(1L, 3L, 1L), c(NA, 1L, 1L), c(1L, 1L, 3L))
birds <- data.frame(as.data.frame(y), sex = factor(c("M", "F", "M"), c("M", "F")), mass = c(10.5, 12, 11))
data <- cmr$CaptureHistories$from_frame(
  birds, codes = list("3" = "not seen"), times = 1981:1983, covariates = list("mass")
)
stopifnot(identical(data$histories, c("101", "011", "110")), identical(data$groups$sex, c("M", "F")))
stopifnot(data$filter(birds$mass > 10.7)$n_animals == 2)
"""


def test_the_page_gives_the_numbers_of_python(tmp_path):
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    start = ["Rscript", "-e", 'reticulate::import("sys")']
    if not shutil.which("Rscript") or subprocess.run(start, cwd=tmp_path, env=environment, check=False).returncode:
        pytest.skip("R or reticulate is not installed, or reticulate is too old to start this Python")
    page = (ROOT / "docs" / "from-r.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "data")
    (tmp_path / "page.R").write_text("".join(re.findall(r"```r\n(.*?)```", page, re.DOTALL)) + CHECKS)
    run = subprocess.run(["Rscript", "page.R"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    expected = cmr.CJS(cmr.read(tmp_path / "data" / "dippers.csv"), phi="~time").fit().estimates["estimate"].tolist()
    assert pd.read_csv(tmp_path / "estimates.csv")["estimate"].tolist() == pytest.approx(expected, abs=1e-6)
    assert pd.read_csv(tmp_path / "summaries.csv")["mean"].tolist() == pytest.approx(expected, abs=0.04)
