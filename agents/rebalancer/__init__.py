"""The rebalancer `learned`, and the method `rebalancer` that trains it."""

from ridezoo.agents.rebalancer.algorithm import RebalancerAlgorithm as RebalancerAlgorithm
