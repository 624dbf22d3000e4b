import importlib.metadata
import re
import shutil
import subprocess
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.cities import ROOT, run_python

PACKAGES = {
    "ridezoo": "ridezoo",
    "agents": "ridezoo/agents",
    "envs": "ridezoo/envs",
    "rebalancers": "ridezoo/rebalancers",
}


def test_the_wheel_holds_every_module_and_data_file_even_from_a_clone_without_links(tmp_path):
    def unwanted(folder, names):
        return [
            name
            for name in names
            if name == "__pycache__" or name.startswith(".") or (ROOT / folder / name).is_symlink()
        ]

    expected = set()
    for source, installed in PACKAGES.items():
        copy = shutil.copytree(ROOT / source, tmp_path / source, ignore=unwanted)
        expected |= {f"{installed}/{path.relative_to(copy).as_posix()}" for path in copy.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    run_python("-m", "build", "--no-isolation", "--outdir", "dist", cwd=tmp_path)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_every_library_that_the_source_imports_is_declared_and_the_tested_version_is_accepted():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = {canonicalize_name(each.name): each for each in map(Requirement, project["dependencies"])}
    lines = (line.partition("==") for line in (ROOT / "constraints.txt").read_text().splitlines())
    tested = {canonicalize_name(name): version for name, _, version in lines}
    assert [name for name, each in required.items() if tested[name] not in each.specifier] == []
    source = "\n".join(
        path.read_text(encoding="utf-8") for folder in PACKAGES for path in (ROOT / folder).rglob("*.py")
    )
    owners = importlib.metadata.packages_distributions()
    modules = set(re.findall(r"(?m)^ *(?:import|from) (\w+)", source)) & owners.keys()
    imported = {canonicalize_name(owners[module][0]) for module in modules}
    assert imported - required.keys() <= {"ridezoo", "distributed", "torchrl", "tensordict"}


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("target", "with_extras"), [("demo", False), ("quick", True), ("lint", True)])
def test_only_development_installs_the_development_extras(target, with_extras):
    plan = subprocess.run(["make", "--dry-run", "--always-make", target], cwd=ROOT, capture_output=True, text=True)
    assert "--editable ." in plan.stdout and ("[dev]" in plan.stdout) == with_extras
