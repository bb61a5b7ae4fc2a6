"""Every import counts, those inside functions and for annotations too."""

import ast
from graphlib import TopologicalSorter

from bayescmr.families.registry import FAMILIES
from support import ROOT

LAYERS = ["core", "data", "formats", "likelihood", "design", "families", "inference", "assessment", "results"]
LAYERS += ["reporting", "storage", "api", "cli"]
PACKAGE = ROOT / "bayescmr"
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.glob("*/**/*.py")}


def imports_of(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert "bayescmr" not in ast.unparse(node), f"{module}: imports within the package are relative"
        if isinstance(node, ast.ImportFrom) and node.level:
            target = (*module[: len(module) - node.level], *(node.module.split(".") if node.module else ()))
            for name in node.names:
                # What is left is a public name.
                yield next((each for each in (target, (*target, name.name)) if each in MODULES), ("api", "__init__"))


GRAPH = {module: set(imports_of(module)) for module in MODULES}


def test_every_module_is_in_a_layer():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}
    assert {module[0] for module in MODULES} == set(LAYERS)


def test_imports_point_down():
    assert sum(map(len, GRAPH.values())) > len(GRAPH)
    assert [(a, b) for a in GRAPH for b in GRAPH[a] if LAYERS.index(b[0]) > LAYERS.index(a[0])] == []


def test_imports_form_no_circle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(GRAPH)


def test_reporting_reads_results_alone():
    assert {b[0] for a in GRAPH if a[0] == "reporting" for b in GRAPH[a]} == {"core", "formats", "results", "reporting"}


def names_in(layer):
    """Each module of a layer, with every attribute that it reads and every name that it imports."""
    for module in (module for module in MODULES if module[0] == layer):
        for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute):
                yield module, node.attr
            elif isinstance(node, ast.alias):
                yield module, node.name


def uses_of(names, layer):
    assert names <= {name for other in LAYERS for _, name in names_in(other)}, "a name here is out of date"
    return [(module, name) for module, name in names_in(layer) if name in names]


def test_reporting_does_not_reach_through_the_records():
    assert uses_of({"bound", "specification", "coordinates", "kernel", "found", "design"}, "reporting") == []


def test_results_fit_and_sample_nothing():
    searches = {"maximise", "find_optima", "climbed_again", "approximations", "sample_until_converged"}
    searches.add("accurate_at_maximum")
    assert uses_of(searches, "results") == []


def test_only_the_public_classes_name_a_family():
    """Code outside ``families`` gets them from the registry."""
    homes = {tuple(family.__module__.split(".")[1:]) for family in FAMILIES.values()}
    assert homes <= set(MODULES)
    # A family is one module, or else the whole folder that has its family.py.
    places = {home[:-1] if home[-1] == "family" else home for home in homes}
    own = {module for module in MODULES for place in places if module[: len(place)] == place}
    users = {module for module in GRAPH if module[0] != "families" and GRAPH[module] & own}
    assert users == {("api", "model"), ("api", "decks"), ("api", "jobs")}


def test_the_families_import_at_the_top():
    for module in (module for module in MODULES if module[0] == "families"):
        tree = ast.parse(MODULES[module].read_text(encoding="utf-8"))
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
        assert [node.lineno for node in imports if node not in tree.body] == [], module
