import psutil

from ridezoo.cli import precompile
from ridezoo.envs.engine import motion, perception
from ridezoo.envs.simulation import Simulation
from tests.cities import SMALL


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


def test_the_second_process_compiles_what_a_real_episode_needs_and_runs_no_code_of_the_users(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit")
    precompile.compile_kernels("demo", ["greedy", f"{tmp_path}/mine.py:Mine"], ["none"])
    compiled = [len(kernel.signatures) for kernel in (motion.advance, perception.perceive)]
    Simulation("demo", **SMALL).play("greedy")
    assert min(compiled) > 0 and compiled == [len(k.signatures) for k in (motion.advance, perception.perceive)]
