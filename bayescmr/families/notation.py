"""The literature's notation for the parameters that families share."""

# What follows an underscore is a subscript.
SYMBOLS = {
    "phi": "φ",
    "psi": "ψ",
    "tau": "τ",
    "theta": "θ",
    "delta": "δ",
    "pi": "π",
    "lam": "λ",
    "p": "p",
    "c": "c",
    "f": "f",
    "f0": "f_0",
    "p_star": "p*",
    "leave": "γ″",
    "stay_away": "γ′",
    "entry": "b",
    "recruitment": "f",
    "growth": "λ",
    "seniority": "γ",
    "survival": "S",
    "N": "N",
    "N_super": "N_super",
    "B": "B",
    "N_total": "N_total",
    "N_super_total": "N_super total",
    "B_total": "B_total",
}
# The rates that are per unit of time, and all the parameters whose time is the start of an interval.
PER_UNIT = frozenset({"phi", "recruitment", "growth", "seniority"})
OF_INTERVALS = PER_UNIT | {"psi", "tau", "f", "lam", "leave", "stay_away", "entry", "B", "B_total"}
# Products over all the intervals so far, of which the last is the finding.
CUMULATIVE = frozenset({"survival"})
