import html
import json
import os
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import pytest

import bayescmr as cmr
from bayescmr.api.result import record_of

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# The report forbids scripts, so the page that frames it takes the measurements.
PROBE = """<iframe src="report.html" width="375"></iframe><iframe src="report.html" width="1280"></iframe><script>
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, root = page.documentElement;
  return {title: page.title, overflow: root.scrollWidth - root.clientWidth,
          active: page.querySelectorAll("script, i").length,
          images: [...page.images].map(image => image.naturalWidth > 0), text: page.body.innerText};
}))</script>"""


def text_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", path.read_text("utf-8"))).split())


def test_a_candidate_set(by_time, flood, tmp_path):
    cmr.report({"time": by_time, "flood": flood}, path := tmp_path / "set.html", title="Dippers")
    text = text_of(path)
    assert by_time.doubts[0] in text and text.index("0.607 (0.545, 0.666)") < text.index("None of the checks")
    assert re.findall("<h2>(.*)</h2>", path.read_text("utf-8"))[:3] == ["Findings", "Goodness of fit", "Doubts"]
    assert f"{flood.aicc:.2f}" in text
    for part in (
        "1981 22 11 2 0",
        "2.CT",
        "Likelihood-ratio tests",
        "Model-averaged",
        "The best-supported of the 2 models was φ (flood) p (·) (model “flood”)",
    ):
        assert part in text
    assert "Burnham, K. P. and D. R. Anderson. 2002" in text and "Hoffman" not in text
    assert all(url.startswith(("#", "data:")) for url in re.findall(r'(?:src|href)="([^"]*)"', path.read_text("utf-8")))
    assert not plt.get_fignums()


def test_both_methods_of_one_model_are_checked(tmp_path, saved):
    posterior = saved["cjs_posterior"]
    cmr.report({"MLE": posterior.model.fit(), "Bayes": posterior}, path := tmp_path / "both.html")
    text = text_of(path)
    for part in (
        "residuals: MLE",
        "Pearson chi-square",
        "residuals: Bayes",
        "Freeman-Tukey",
        "Sampler and priors: Bayes",
    ):
        assert part in text
    assert re.findall(r'<a href="#[^>]*>([^<]*)', path.read_text("utf-8")).count("Model and residuals") == 1


def test_the_report_says_what_is_no_test(tmp_path, saved):
    saved["cjs_posterior"].report(path := tmp_path / "posterior.html")
    assert "is no test with a 5% level" in text_of(path) and "not used as a significance test" in text_of(path)
    fit = cmr.CJS(cmr.MArray([200, 300], [[80, 20], [130]]), phi="~time", p="~time").fit()
    fit.report(path := tmp_path / "saturated.html")
    assert "Doubts The fit could not be tested" in text_of(path) and fit.gof().doubts[0] in text_of(path)
    assert "We assessed goodness of fit" not in text_of(path)


def test_the_methods_say_what_was_run(tmp_path, saved):
    posterior = saved["cjs_posterior"]
    posterior.report(path := tmp_path / "posterior.html")
    text = text_of(path)
    for part in "2 chains of 50 draws", "seed 1)", "Beta(alpha=4, beta=3)", "Hoffman, M. D.", "Traces.", "Ranks.":
        assert part in text
    assert f"Python {record_of(posterior).software['Python']}" in text and "by maximum likelihood" not in text


def test_a_wrong_name_overwrites_nothing(flood, tmp_path):
    (path := tmp_path / "data.inp").write_text("101 1;")
    with pytest.raises(cmr.DataError, match=r"\.html"):
        flood.report(path)
    assert path.read_text() == "101 1;"


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_in_a_browser_at_phone_and_desktop_width(awkward, tmp_path):
    awkward.report(tmp_path / "report.html")
    (probe := tmp_path / "probe.html").write_text(PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    dump = subprocess.run([*command, probe.as_uri()], capture_output=True, encoding="utf-8", timeout=120).stdout
    views = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dump, re.DOTALL)[1]))
    assert len(views) == 2
    for view in views:
        assert (view["title"], view["overflow"], view["active"]) == (awkward.model.data.title, 0, 0)
        assert view["images"] == [True] * 2 and "<i>old</i> & $\\frac{$" in view["text"]
