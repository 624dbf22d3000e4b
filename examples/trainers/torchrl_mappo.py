"""MAPPO of TorchRL from scratch, on the batched form of `ridesharing-v2`. It needs the extra `torchrl`.

    python examples/trainers/torchrl_mappo.py --seconds 300 --out runs/mappo
    ridezoo evaluate --scenario demo-rush --rebalancer flow --policy cheapest \\
        --policy examples/trainers/torchrl_mappo.py:Trained,folder=runs/mappo

One actor prices each request from the vehicle's own features and that request's. The central critic reads the
vehicle's own features and the env's `state`.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torch import Tensor, nn
from torchrl.collectors import Collector
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor
from torchrl.objectives.multiagent import MAPPOLoss
from torchrl.objectives.value.functional import generalized_advantage_estimate

import ridezoo
from ridezoo.base.arrays import Array
from ridezoo.envs.views.fleet import Fleet

OWN, REQUEST, STATE, NOISE = 43, 52, 72, 0.2
OBSERVATION, LOC, SCALE, ACTION, VALUE = (
    ("agents", key) for key in ("observation", "loc", "scale", "action", "state_value")
)


class Actor(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.network = MLP(OWN + REQUEST, 1, num_cells=[64], activation_class=nn.ReLU)

    def forward(self, observation: Tensor) -> tuple[Tensor, Tensor]:
        """An empty slot's price has the mean 0 whatever the weights, so it adds nothing to the gradient."""
        requests = observation[..., OWN:].unflatten(-1, (3, REQUEST))
        own, present = observation[..., None, :OWN].expand(*requests.shape[:-1], OWN), requests[..., 0] > 0
        means = torch.zeros(present.shape)
        means[present] = 0.3 + self.network(torch.cat([own[present], requests[present]], -1))[:, 0]
        return means, torch.full_like(means, NOISE)


class Critic(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.network = MLP(OWN + STATE, 1, num_cells=[64, 64], activation_class=nn.ReLU)

    def forward(self, observation: Tensor, state: Tensor) -> Tensor:
        shared = state[..., None, :].expand(*observation.shape[:-1], STATE)
        return self.network(torch.cat([observation[..., :OWN], shared], -1))


class Trained:
    """The saved actor as a policy: `act` returns three prices for each vehicle."""

    def __init__(self, folder: Path) -> None:
        self.actor = Actor()
        self.actor.load_state_dict(load_file(folder / "actor.safetensors"))

    @torch.no_grad()
    def act(self, fleet: Fleet, rng: np.random.Generator) -> Array:
        return self.actor(torch.from_numpy(fleet.observe("rich")))[0].numpy()


@torch.no_grad()
def as_samples(batch: TensorDict, critic: Critic) -> TensorDict:
    """Return a sample for each vehicle that perceived a request, and for a fifth of the others, for the critic."""
    values, following = (critic(step[OBSERVATION], step["state"]) for step in (batch, batch["next"]))
    rewards = batch["next", "agents", "reward"]
    rewards = rewards - rewards.mean(-2, keepdim=True)  # the fleet's mean is luck that all vehicles share
    done = batch["next", "done"][..., None, :].expand_as(rewards)
    advantages, returns = generalized_advantage_estimate(0.997, 0.6, values, following, rewards, done, time_dim=1)
    kept = batch["agents", "perceived"][..., 0] | (torch.rand(batch["agents"].shape) < 0.2)
    samples = {
        "agents": batch["agents"][kept].unsqueeze(-1),
        "state": batch["state"][..., None, :].expand(*kept.shape, STATE)[kept],
        "advantage": advantages[kept][:, None],
        "value_target": returns[kept][:, None],
    }
    return TensorDict(samples, int(kept.sum()))


def train(scenario: ridezoo.Scenario, args: argparse.Namespace) -> None:
    began, curve, actor, critic = time.monotonic(), [], Actor(), Critic()
    env = ridezoo.TorchRLEnv(scenario, copies=3, rebalancer="flow", action="prices")
    env.set_seed(args.seed)
    policy = ProbabilisticActor(
        TensorDictModule(actor, [OBSERVATION], [LOC, SCALE]),
        in_keys={"loc": LOC, "scale": SCALE},
        out_keys=[ACTION],
        distribution_class=IndependentNormal,
        return_log_prob=True,
    )
    value = TensorDictModule(critic, [OBSERVATION, "state"], [VALUE])
    loss = MAPPOLoss(policy, value, entropy_bonus=False, normalize_advantage_exclude_dims=())
    loss.set_keys(action=ACTION, value=VALUE)
    optimiser = torch.optim.Adam(loss.parameters(), 2e-3)

    for batch in Collector(env, policy, frames_per_batch=3 * 32, auto_register_policy_transforms=True):
        progress = min((time.monotonic() - began) / args.seconds, 1)
        if progress == 1 or progress >= len(curve) / 10:
            save_file(actor.state_dict(), args.out / "actor.safetensors")
            run = ridezoo.evaluate(scenario, policies=Trained(args.out), rebalancers="flow", seeds=[0]).iloc[0]
            curve.append(f"{progress * args.seconds:.0f},{run.served_pct:.2f},{run.served_distance_pct:.2f}\n")
            (args.out / "curve.csv").write_text("".join(["seconds,served_pct,served_distance_pct\n", *curve]))
        if progress == 1:
            return
        optimiser.param_groups[0]["lr"], samples = 2e-3 * (1 - progress), as_samples(batch, critic)
        for _ in range(2):
            for rows in torch.randperm(len(samples)).tensor_split(max(len(samples) // 2048, 1)):
                terms = loss(samples[rows])
                optimiser.zero_grad()
                (terms["loss_objective"] + terms["loss_critic"]).backward()
                optimiser.step()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenario", default="demo-rush")
    parser.add_argument("--seconds", type=float, default=300, help="how long to train")
    parser.add_argument("--out", type=Path, default=Path("runs/mappo"), help="for the actor and its learning curve")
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
