"""What each policy and each rebalancer costs, against a greedy episode with no rebalancing."""

from benchmarks.episode import episode
from benchmarks.timing import show
from ridezoo.agents import POLICIES
from ridezoo.rebalancers import REBALANCERS
from ridezoo.study.reproduce.ben_cheikh import SMALL

SLOW = ("alonso-mora", "dycos")


def main() -> None:
    base_s = episode("manhattan-peak", "greedy")["cpu_s"]
    pairs = [("greedy", name) for name in REBALANCERS.catalogue()]
    pairs += [(name, "reactive") for name in POLICIES.catalogue() if name != "greedy"]
    rows = []
    for policy, rebalancer in pairs:
        run = episode("manhattan-peak", policy, 1 if policy in SLOW else 3, rebalancer=rebalancer)
        rows.append([policy, rebalancer, f"{run['cpu_s']:.2f}", f"{run['cpu_s'] / base_s:.1f}"])
    show("An episode of manhattan-peak", ["policy", "rebalancer", "CPU s", "x greedy with none"], rows)
    print(
        f"dycos on 20 requests and 20 drivers: {episode('carpool', 'dycos', vehicles=20, **SMALL)['cpu_s']:.3f} CPU s"
    )
