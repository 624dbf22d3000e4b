import os
from pathlib import Path

ROOT = Path(__file__).parent.parent
# Set before ridezoo is imported: tests leave the user's cache alone, open no window, and share two cores politely.
os.environ.setdefault("RIDEZOO_CACHE", str(ROOT / ".test_cache"))
os.environ |= {"MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# No test may reach a real service: each points at a closed port on this machine.
os.environ |= {f"RIDEZOO_{name}_URL": "http://127.0.0.1:9" for name in ("OPEN_DATA", "TLC", "NOMINATIM", "OVERPASS")}
os.environ.pop("RIDEZOO_OFFLINE", None)
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1"

import pytest  # noqa: E402
from hypothesis import HealthCheck, Phase, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.oracles")


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("RIDEZOO_DATA") or ROOT / "no-such-folder")
    if not (folder / "manhattan_drive.graphml").is_file():
        pytest.skip("RIDEZOO_DATA does not name a folder with the real Manhattan data")
    return folder


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are built, but saved as empty files. Rendering takes most of the time of a report."""

    def save(figure, target, **options):
        if isinstance(target, str | Path):
            Path(target).touch()

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in an empty folder. Return its exit code and all that it printed."""
    from ridezoo.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["ridezoo", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        return end.value.code, printed.out + printed.err

    return run
