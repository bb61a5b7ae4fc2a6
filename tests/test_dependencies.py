import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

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
