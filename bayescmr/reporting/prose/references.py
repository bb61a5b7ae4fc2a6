"""The works that a report may cite for any family, and the BibTeX entry of any work."""

import re
import unicodedata
from collections.abc import Mapping

from ..documents.latex import latex_text

WORKS = {
    "Brooks et al. 2000": "Brooks, S. P., E. A. Catchpole and B. J. T. Morgan. 2000. Bayesian animal survival "
    "estimation. Statistical Science 15:357-376.",
    "Burnham and Anderson 2002": "Burnham, K. P. and D. R. Anderson. 2002. Model selection and multimodel inference: "
    "a practical information-theoretic approach. Second edition. Springer, New York.",
    "Burnham and Anderson 2004": "Burnham, K. P. and D. R. Anderson. 2004. Multimodel inference: understanding AIC and "
    "BIC in model selection. Sociological Methods and Research 33:261-304.",
    "Eilers and Marx 1996": "Eilers, P. H. C. and B. D. Marx. 1996. Flexible smoothing with B-splines and penalties. "
    "Statistical Science 11:89-121.",
    "Hoffman and Gelman 2014": "Hoffman, M. D. and A. Gelman. 2014. The No-U-Turn Sampler: adaptively setting path "
    "lengths in Hamiltonian Monte Carlo. Journal of Machine Learning Research 15:1593-1623.",
    "Kallioinen et al. 2024": "Kallioinen, N., T. Paananen, P.-C. Bürkner and A. Vehtari. 2024. Detecting and "
    "diagnosing prior and likelihood sensitivity with power-scaling. Statistics and Computing 34:57.",
    "Kenward and Roger 1997": "Kenward, M. G. and J. H. Roger. 1997. Small sample inference for fixed effects from "
    "restricted maximum likelihood. Biometrics 53:983-997.",
    "Link 2003": "Link, W. A. 2003. Nonidentifiability of population size from capture-recapture data with "
    "heterogeneous detection probabilities. Biometrics 59:1123-1130.",
    "Meng and Wong 1996": "Meng, X.-L. and W. H. Wong. 1996. Simulating ratios of normalizing constants via a simple "
    "identity: a theoretical exploration. Statistica Sinica 6:831-860.",
    "Piironen and Vehtari 2017": "Piironen, J. and A. Vehtari. 2017. Sparsity information and regularization in the "
    "horseshoe and other shrinkage priors. Electronic Journal of Statistics 11:5018-5051.",
    "Pradel et al. 2005": "Pradel, R., O. Gimenez and J.-D. Lebreton. 2005. Principles and interest of GOF tests for "
    "multistate capture-recapture models. Animal Biodiversity and Conservation 28:189-204.",
    "Skaug and Fournier 2006": "Skaug, H. J. and D. A. Fournier. 2006. Automatic approximation of the marginal "
    "likelihood in non-Gaussian hierarchical models. Computational Statistics and Data Analysis 51:699-709.",
    "Stanley and Burnham 1999": "Stanley, T. R. and K. P. Burnham. 1999. A closure test for time-specific "
    "capture-recapture data. Environmental and Ecological Statistics 6:197-209.",
    "Vehtari et al. 2017": "Vehtari, A., A. Gelman and J. Gabry. 2017. Practical Bayesian model evaluation using "
    "leave-one-out cross-validation and WAIC. Statistics and Computing 27:1413-1432.",
    "Vehtari et al. 2021": "Vehtari, A., A. Gelman, D. Simpson, B. Carpenter and P.-C. Bürkner. 2021. "
    "Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian "
    "Analysis 16:667-718.",
    "Yao et al. 2018": "Yao, Y., A. Vehtari, D. Simpson and A. Gelman. 2018. Using stacking to average Bayesian "
    "predictive distributions. Bayesian Analysis 13:917-1007.",
}
# A work is written in the style of the journal Ecology, which is regular enough to be taken apart.
_HEAD = r"(?P<author>.+?\.) (?P<year>\d{4})\. (?P<title>.+?)\. "
_KINDS = {
    "article": _HEAD + r"(?P<journal>[^.]+) (?P<volume>\d+):(?P<pages>[\w-]+)\.",
    "incollection": _HEAD + r"Pages (?P<pages>[\d-]+) in (?P<editor>.+), editors\. (?P<booktitle>.+)\. "
    r"(?P<publisher>[^.]+), (?P<address>[^.]+)\.",
    "book": _HEAD + r"(?:(?P<edition>\w+) edition\. )(?P<publisher>.+?)(?:, (?P<address>[^.]+))?\.",
}


def cited(text: str, own: Mapping[str, str]) -> dict[str, str]:
    """The works that the text cites, by their citations, in the order of a list of references.

    ``own`` has the works of the models' families, which are known beside those in ``WORKS``.
    """
    found = [(citation, work) for citation, work in {**WORKS, **own}.items() if citation in text]
    return dict(sorted(found, key=lambda pair: pair[1]))


def key_of(citation: str) -> str:
    """The BibTeX key of a citation, such as ``link2003`` or ``pradeletal2005``."""
    words = unicodedata.normalize("NFD", citation).lower().split()
    others = "etal" if "et" in words else ""
    return re.sub("[^a-z0-9]", "", words[0] + others + words[-1])


def bibtex(citation: str, work: str) -> str:
    """The BibTeX entry of a ``work`` that is written out in full, and cited as "Link 2003" is."""
    kind, fields = _fields_of(citation, work)
    lines = []
    for name, value in fields.items():
        if not value:
            continue
        text = latex_text(_bibtex_names(value) if name in ("author", "editor") else value)
        if name == "title":
            # Braces keep a style from lowering the capitals of names.
            text = re.sub(r"(?<= )[\w-]*[A-Z][\w-]*", r"{\g<0>}", text)
        elif name == "pages":
            text = text.replace("-", "--")
        lines.append(f"  {name} = {{{text}}},")
    return "\n".join([f"@{kind}{{{key_of(citation)},", *lines, "}"]) + "\n"


def _fields_of(citation: str, work: str) -> tuple[str, dict[str, str]]:
    """BibTeX's kind of entry for a work, and its fields. One that fits no pattern is kept whole, as a note."""
    for kind, pattern in _KINDS.items():
        if found := re.fullmatch(pattern, work):
            return kind, found.groupdict()
    return "misc", {"note": work, "key": citation}


def _bibtex_names(people: str) -> str:
    """A list of people such as "Yao, Y., A. Vehtari and A. Gelman.", with "and" between each two."""
    # Only the first has the surname before the initials, and so a comma within the name.
    inverted = re.match(r"[^,.]+, (?:[A-Z]\.[- ]?)+", people)
    first = inverted[0] if inverted else ""
    others = re.split(", | and |^and ", people.removeprefix(first))
    others[-1] = others[-1].removesuffix(".")
    return " and ".join(name.strip() for name in (first, *others) if name.strip())
