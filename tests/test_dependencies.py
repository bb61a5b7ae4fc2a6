import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions, version

from packaging.requirements import Requirement

from bayescmr.inference.sampling.nuts import TESTED_NUTPIE
from bayescmr.likelihood.jit.inlining import LAST_TESTED_NUMBA
from support import ROOT


def normal(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {normal(re.match(r"[\w.-]+", requirement)[0]) for requirement in project["dependencies"]}
    imported = set()
    for path in (ROOT / "bayescmr").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    owners = packages_distributions()
    packages = imported - set(sys.stdlib_module_names) - {"bayescmr"}
    assert "numpy" in packages
    assert sorted(name for name in packages if not declared & set(map(normal, owners.get(name, [name])))) == []


def admitted(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    [requirement] = [each for each in map(Requirement, project["dependencies"]) if each.name == name]
    return requirement.specifier


def test_the_bounds_admit_just_the_versions_that_take_the_tested_routes():
    for name, (major, minor) in ("numba", LAST_TESTED_NUMBA), ("nutpie", map(int, TESTED_NUTPIE.split(".")[:2])):
        assert version(name) in admitted(name)
        assert f"{major}.{minor}.99" in admitted(name) and f"{major}.{minor + 1}.0" not in admitted(name)
    assert "0.15.99" not in admitted("nutpie")
