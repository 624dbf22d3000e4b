import shutil
import zipfile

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
