import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import bayescmr as cmr
from bayescmr.design.notes import PLAIN, Note, Pooled
from bayescmr.reporting.figures.canvas import COLOURS
from bayescmr.results.pooled_rows import level_labels


def dots(ax):
    """The (x, y) of each series of markers."""
    return [line.get_xydata() for line in ax.lines if line.get_marker() not in ("None", "x", "_")]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_estimates_and_intervals_are_those_of_the_table(by_time):
    ax, table = by_time.plot("phi"), by_time.estimates[:5]
    np.testing.assert_allclose(dots(ax)[0][:5], table[["time", "estimate"]].to_numpy(float))
    np.testing.assert_allclose([bar[:, 1] for bar in ax.collections[0].get_segments()[:5]], table[["lower", "upper"]])


def test_a_confounded_value_is_marked_and_not_drawn(by_time):
    ax = by_time.plot("phi")
    assert np.isnan(dots(ax)[0][5, 1]) and legend(ax) == ["Confounded"]


def test_results_stand_side_by_side_at_every_time(by_time, flood):
    ax = cmr.plot({"time": by_time, "_flood": flood}, "phi")
    first, second = dots(ax)
    np.testing.assert_allclose(second[:, 1], flood.estimates["estimate"][[0, 1, 1, 0, 0, 0]])
    np.testing.assert_allclose((first[:, 0] + second[:, 0]) / 2, range(1981, 1987))
    assert (first[:, 0] < second[:, 0]).all() and [label.strip() for label in legend(ax)[:2]] == ["time", "_flood"]


@pytest.mark.parametrize("formula", ["~I(Time > 1983)", "~I(time > 1983)"])
def test_a_row_for_several_times_is_drawn_at_each(dippers, formula):
    fit = cmr.CJS(dippers, phi=formula).fit()
    np.testing.assert_allclose(dots(fit.plot("phi"))[0][:, 1], fit.estimates["estimate"][[0, 0, 0, 1, 1, 1]])


def test_a_covariate_gives_a_curve_per_group(awkward):
    ax = awkward.plot("phi")
    ax.figure.canvas.draw()  # The group's name is not valid mathtext.
    assert len(ax.lines) == 2 and ax.get_xlabel() == "Mass"
    line = ax.lines[1]
    level = awkward.model.data.groups["kind"][1]
    expected = awkward.predict("phi", {"kind": level}, mass=line.get_xdata())
    np.testing.assert_allclose(line.get_ydata(), expected["estimate"])
    held = awkward.plot("phi", mass=12)
    assert held.get_xlabel() == "Kind (mass 12)"
    np.testing.assert_allclose(dots(held)[0][:, 1], awkward.predict("phi", mass=12)["estimate"])


def test_a_level_can_be_chosen(saved):
    fit = saved["multistate_fit"]
    expected = fit.estimates.query("parameter == 'psi' and state == 'B'")["estimate"]
    np.testing.assert_allclose(dots(fit.plot("psi", state="B"))[0][:, 1], expected)


def test_transition_matrices(saved):
    fit = saved["multistate_fit"]
    psi = fit.estimates.query("parameter == 'psi'")["estimate"].to_numpy().reshape(2, 2)
    np.testing.assert_allclose(fit.plot(kind="transitions").images[0].get_array(), psi)
    robust = saved["robust_fit"]
    leave, stay = robust.derive(lambda v: [v("leave", time=2), v("stay_away")])["estimate"]
    matrix = robust.plot(kind="transitions", time=2).images[0].get_array()
    np.testing.assert_allclose(matrix, [[1 - leave, leave], [1 - stay, stay]])


def test_residuals_have_the_layout_of_the_m_array(flood, saved):
    matrix = flood.plot(kind="residuals").images[0].get_array()
    assert (matrix.mask == np.tri(6, 7, -1, bool)).all()
    np.testing.assert_allclose(matrix.compressed(), flood.gof().cells["residual"])
    assert len(saved["robust_posterior"].plot(kind="residuals")) == 2


def test_the_predictive_check_shows_its_p_value(saved):
    posterior = saved["multistate_posterior"]
    observed, replicated = posterior.plot(kind="predictive").lines[0].get_data()
    assert (replicated >= observed).mean() == posterior.gof().p_value


@pytest.mark.parametrize("kind", ["prior", "trace", "rank"])
def test_draws_are_shown_under_our_names(saved, kind):
    posterior = saved["cjs_random_posterior"]
    ax = posterior.plot("phi", kind=kind, time=1982, ax=Figure().add_subplot())
    assert ax.get_title() == "$φ$ in 1982" and ax.has_data() and not plt.get_fignums()
    if kind == "trace":
        np.testing.assert_array_equal(ax.lines[1].get_ydata(), posterior.idata.posterior["phi"].sel(phi_time=1982)[1])


def test_weights(by_time, flood):
    table = cmr.compare({"time": by_time, "flood": flood})
    ax = cmr.plot_weights(table)
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], table["weight"])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["flood", "time"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "phy"}, "Did you mean 'phi'"),
        ({"kind": "residual"}, "Did you mean 'residuals'"),
        ({"kind": "trace"}, "needs a posterior"),
        ({"kind": "transitions"}, "no transitions"),
        ({"kind": "residuals", "x": "time"}, "takes no x"),
        ({"x": "mass"}, "does not vary with 'mass'"),
        ({"parameter": "phi", "time": 1}, "has no time '1'"),
        ({"ax": []}, "needs 2 matplotlib axes"),
    ],
)
def test_refusals_leave_no_figure(by_time, arguments, message):
    with pytest.raises(cmr.ModelError, match=message):
        by_time.plot(**arguments)
    assert not plt.get_fignums()


def test_axes_fit_the_estimates_and_say_what_they_are(flood, awkward):
    ax = flood.plot("phi")
    (low, high), table = ax.get_ylim(), flood.estimates[:2]
    assert 0.35 < low < table["lower"].min() and table["upper"].max() < high < 0.7
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Year (start of interval)", "Apparent survival per year ($φ$)")
    assert awkward.plot("phi", labels={"mass": "Body mass (g)"}).get_xlabel() == "Body mass (g)"
    assert ax.figure.get_figwidth() * 25.4 == pytest.approx(85, abs=0.5)


def test_a_value_on_a_boundary_looks_different():
    fit = cmr.CJS(cmr.MArray([40, 40, 40], [[20, 0, 0], [18, 5], [20]]), p="~time").fit()
    ax = fit.plot("p")
    assert fit.estimates["note"][1].startswith("boundary") and legend(ax) == ["On a boundary"]
    assert np.isnan(dots(ax)[0][0, 1]) and dots(ax)[1].tolist() == [[2, pytest.approx(1)]]
    assert ax.lines[-1].get_markerfacecolor() == "white"


def test_the_first_colours_differ_in_grey():
    greys = sorted(np.dot(to_rgb(colour), [0.299, 0.587, 0.114]) for colour in COLOURS[:4])
    assert np.diff(greys).min() > 0.17


def test_saved_figures_are_vectors_with_real_fonts(flood, tmp_path):
    [path] = cmr.save_figures(flood, tmp_path / "dippers.pdf")
    flood.plot("phi").figure.savefig(own := tmp_path / "own.pdf")
    assert path.name == "dippers-phi.pdf"
    for content in path.read_bytes(), own.read_bytes():
        assert b"/FontFile2" in content and b"/Type3" not in content and b"/Subtype /Image" not in content


def test_the_draws_of_a_derived_parameter_are_traced(saved):
    posterior = saved["robust_posterior"]
    ax = posterior.plot("N", kind="trace", session=2)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), posterior.idata.posterior["N"][0, :, 1])


@pytest.mark.parametrize("more", ["", " + mass"])
def test_pooled_ages_are_one_series_over_time(voles, more):
    fit = cmr.CJS(voles, phi="~time + I(Age > 0)" + more).fit()
    ax = fit.plot("phi")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Age 0", "Age 1, 2, 3, 4"]
    assert ax.get_xlabel().startswith("Occasion") and str(fit).count("for Age 1, 2") == 3


def test_a_series_is_not_given_the_levels_of_another():
    """At time 1 age 0 stands for every age, and at time 2 for itself."""
    table = pd.DataFrame(
        {"time": [1, 2, 2], "Age": [0, 0, 1], "note": [Note(pooled=(Pooled("Age", ((0, 1),)),)), PLAIN, PLAIN]}
    )
    assert level_labels(table, "Age", []).tolist() == ["0, 1", "0", "1"]


def test_a_long_legend_leaves_room_for_the_axes(voles):
    ax = cmr.CJS(voles, phi="~sex * time + I(since_marking > 0) + mass").fit().plot("phi", x="mass")
    ax.figure.draw_without_rendering()
    assert ax.get_window_extent().height / ax.figure.dpi > 1.2
