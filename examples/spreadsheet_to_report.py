"""From a field sheet with a row per capture (simulated) to a manuscript, a report and tables."""

from pathlib import Path

import bayescmr as cmr

# The columns ring and year are recognised by name. An .xlsx file is read in the same way.
terns = cmr.read(Path(__file__).parent / "data" / "terns.csv")
print(terns, end="\n\n")

fits = cmr.fit_all(cmr.candidate_set("cjs", terns))
print(cmr.verdict(fits), end="\n\n")
comparison = cmr.Table(cmr.compare(fits, c_hat="auto"), "Models of survival and capture")
print(comparison, end="\n\n")

comparison.save("terns_models.tex")
average = cmr.model_average(fits, c_hat="auto")
cmr.Table(average.estimates).save("terns_averaged.xlsx")
average.report("terns.docx", title="Survival of terns")
cmr.report(fits, "terns.html", c_hat="auto")
print("Wrote terns.docx, terns.html, terns_models.tex and terns_averaged.xlsx.")
