"""RLlib's PPO on `ridesharing-v2`, with one policy for all vehicles. It needs the extra `rllib`.

This has not been run. Its names were checked against the source and the examples of Ray 2.61.
"""

import pettingzoo
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import ridezoo


def make_env(config: dict[str, object]) -> ParallelPettingZooEnv:
    options = {"scenario": ridezoo.load_scenario("demo-rush").for_training(), "rebalancer": "flow"}
    return ParallelPettingZooEnv(pettingzoo.make("parallel", "ridezoo/ridesharing-v2", **options))


register_env("ridezoo", make_env)
algorithm = (
    PPOConfig()
    .environment("ridezoo")
    .multi_agent(policies={"fleet"}, policy_mapping_fn=lambda *_, **__: "fleet", count_steps_by="agent_steps")
    .training(gamma=0.995, lr=1e-3, train_batch_size_per_learner=40_000, minibatch_size=4000, num_epochs=2)
    .build_algo()
)
for _ in range(100):
    print(algorithm.train()["env_runners"].get("episode_return_mean"))
