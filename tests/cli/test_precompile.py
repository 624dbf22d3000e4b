import psutil

from ridezoo.cli import precompile
from tests.cities import SMALL, run_python


def test_a_second_process_starts_only_on_an_empty_cache_and_ends_with_the_block(tmp_path, monkeypatch):
    def started():
        before = set(psutil.Process().children())
        with precompile.compile_in_background("demo", ["greedy"], []):
            return set(psutil.Process().children()) - before

    monkeypatch.setenv("RIDEZOO_CACHE", str(tmp_path))
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    (process,) = started()
    assert not process.is_running()
    (tmp_path / "kernels").mkdir(exist_ok=True)
    assert not started()


PROGRAM = f"""
from ridezoo.cli.precompile import compile_kernels
from ridezoo.envs.engine.motion import advance
from ridezoo.envs.engine.perception import perceive
from ridezoo.envs.simulation import Simulation

compile_kernels("demo", ["greedy", "mine.py:Mine"], ["none"])
print(len(advance.signatures), len(perceive.signatures))
Simulation("demo", **{SMALL}).play("greedy")
print(len(advance.signatures), len(perceive.signatures))
"""


def test_it_compiles_what_a_real_episode_needs_and_runs_no_code_of_the_users(tmp_path):
    """This needs a process of its own, in which no other test has loaded the kernels."""
    (tmp_path / "mine.py").write_text("open('executed', 'w').close()")
    assert run_python("-c", PROGRAM, cwd=tmp_path).stdout == "1 1\n1 1\n"
    assert not (tmp_path / "executed").exists()
