"""Stock PPO of stable-baselines3 from scratch, on `ridesharing-v2` through SuperSuit. It needs the extra `supersuit`.

    python examples/trainers/supersuit_sb3.py --seconds 600 --out runs/sb3
    ridezoo evaluate --scenario demo-rush --rebalancer flow --policy cheapest \\
        --policy examples/trainers/supersuit_sb3.py:Trained,folder=runs/sb3

The networks are the library's own `MlpPolicy`, and each vehicle is one of its environments.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pettingzoo
import supersuit
import torch
from gymnasium.spaces import Box
from safetensors.torch import load_file, save_file
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy

import ridezoo
from ridezoo.base.arrays import Array
from ridezoo.envs.views.fleet import Fleet

NETWORKS = {"activation_fn": torch.nn.ReLU, "log_std_init": -1.3}


class Trained:
    """The saved networks as a policy: `act` returns three prices for each vehicle."""

    def __init__(self, folder: Path) -> None:
        self.policy = ActorCriticPolicy(Box(-10, 10, (199,)), Box(-5, 5, (3,)), lambda _: 0.0, **NETWORKS)
        self.policy.load_state_dict(load_file(folder / "policy.safetensors"))

    def act(self, fleet: Fleet, rng: np.random.Generator) -> Array:
        return self.policy.predict(fleet.observe("rich"), deterministic=True)[0]


def train(scenario: ridezoo.Scenario, args: argparse.Namespace) -> None:
    def progress() -> float:
        return min((time.monotonic() - began) / args.seconds, 1)

    began, curve = time.monotonic(), []
    env = pettingzoo.make("parallel", "ridezoo/ridesharing-v2", scenario=scenario, rebalancer="flow")
    env.reset(seed=1000 * (args.seed + 1))
    env = supersuit.pettingzoo_env_to_vec_env_v1(env)
    env = supersuit.concat_vec_envs_v1(env, 3, base_class="stable_baselines3")  # each copy draws its own episodes
    model = PPO(
        "MlpPolicy",
        env,
        learning_rate=lambda _: 1e-3 * (1 - progress()),
        n_steps=32,
        batch_size=2 * env.num_envs,
        n_epochs=2,
        gamma=0.995,
        gae_lambda=0.5,
        policy_kwargs=NETWORKS,
    )
    while True:
        done = progress()
        if done == 1 or done >= len(curve) / 10:
            save_file(model.policy.state_dict(), args.out / "policy.safetensors")
            run = ridezoo.evaluate(scenario, policies=Trained(args.out), rebalancers="flow", seeds=[0]).iloc[0]
            curve.append(f"{done * args.seconds:.0f},{run.served_pct:.2f},{run.served_distance_pct:.2f}\n")
            (args.out / "curve.csv").write_text("".join(["seconds,served_pct,served_distance_pct\n", *curve]))
        if done == 1:
            return
        model.learn(1, reset_num_timesteps=False)  # one rollout and its update


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenario", default="demo-rush")
    parser.add_argument("--seconds", type=float, default=600, help="how long to train")
    parser.add_argument("--out", type=Path, default=Path("runs/sb3"), help="for the networks and the learning curve")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--test-seeds", type=int, default=5)
    args = parser.parse_args()

    torch.manual_seed(args.seed)
    torch.set_num_threads(1)
    args.out.mkdir(parents=True, exist_ok=True)
    evening = ridezoo.load_scenario(args.scenario)
    train(evening.for_training(), args)
    policies = {"trained": Trained(args.out), "marginal": "marginal", "cheapest": "cheapest"}
    runs = ridezoo.evaluate(evening, policies=policies, rebalancers="flow", seeds=args.test_seeds)
    print(runs.groupby("policy", sort=False)[["served_pct", "served_distance_pct", "wait_mean_s"]].mean().round(1))
