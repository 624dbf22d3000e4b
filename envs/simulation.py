"""The array API: episodes of a scenario, stepped with one array for the whole fleet."""

import copy
import operator
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ridezoo.base.arrays import Array, read_only
from ridezoo.base.errors import InputError, warn
from ridezoo.base.plugins import Plugin
from ridezoo.city.city import City
from ridezoo.envs.engine.engine import Engine
from ridezoo.envs.scenarios.episodes import Episode, Episodes, Stream
from ridezoo.envs.scenarios.files import load_scenario
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.views.bid_rewards import BidRewards
from ridezoo.envs.views.bids import Bids, checked_answer
from ridezoo.envs.views.earnings import require_fares
from ridezoo.envs.views.fleet import Fleet
from ridezoo.envs.views.planner import Planner
from ridezoo.envs.views.policy import POLICIES, ask_policy, suited
from ridezoo.envs.views.rebalancing import Rebalancing
from ridezoo.envs.views.rewards import RewardFunction, Rewards
from ridezoo.rebalancers.protocol import REBALANCERS

if TYPE_CHECKING:
    from ridezoo.envs.engine.logs import Logs

ObservationFunction = Callable[[Fleet], Array]
"""Returns a row of numbers for each vehicle."""


class Simulation:
    """The environment without PettingZoo's dicts. Perception, observations and rewards cost nothing until asked for.

    `scenario` is a name, a file or a `Scenario`, and any scenario key is a keyword. `rebalancer` is a SPEC, a class or
    an instance. `reward` and `observation` may be functions. `city` takes the place of the scenario's graph and trips.
    """

    engine: Engine
    fleet: Planner
    """The current episode, as policies see it."""
    rebalancing: Rebalancing
    seed: int
    """The seed of the current episode."""

    def __init__(
        self,
        scenario: str | Path | Scenario = "demo",
        *,
        rebalancer: Any = "none",
        reward: RewardFunction | None = None,
        observation: str | ObservationFunction | None = None,
        city: City | None = None,
        **keys: Any,
    ) -> None:
        self.scenario = load_scenario(
            scenario, **keys, **({"observation": observation} if isinstance(observation, str) else {})
        )
        if not (observation is None or isinstance(observation, str) or callable(observation)):
            warn(f"observation={observation!r} is ignored: it must be 'paper', 'rich' or a function.")
        if not (reward is None or callable(reward)):
            warn(f"reward={reward!r} cannot be used: it must be Rewards(...), BidRewards(...) or a function.")
        if isinstance(reward, type) and (issubclass(reward, Rewards | BidRewards) or hasattr(reward, "before_step")):
            warn(f"reward={reward.__name__} cannot be used: it is the class. Pass {reward.__name__}().")
        self.observer = observation if callable(observation) else None
        self._reward = (BidRewards() if self.scenario.planning == "ahead" else Rewards()) if reward is None else reward
        if getattr(getattr(self._reward, "rewards", self._reward), "profit_weight", 0):
            require_fares(self.scenario, "The reward counts profit")
        self._before_step = getattr(self._reward, "before_step", None)
        self._rebalancer = REBALANCERS.load("none" if rebalancer is None else rebalancer)
        self.episodes = Episodes(self.scenario, city)
        self.scenario = self.episodes.scenario
        self._seeds: np.random.Generator | None = None
        """Unset until a seed is given, so that copies of an env that was never seeded draw their own."""
        self._plugins: dict[int | str, tuple[Any, Plugin]] = {}
        self._policies: dict[int | str, Any] = {}
        self.reset()

    def reset(self, seed: int | None = None, *, episode: Episode | None = None) -> None:
        """Begin the episode of a seed, or a hand-made one. With no seed, the next of a series that the last began."""
        if seed is None:
            seed = int((self._seeds or np.random.default_rng()).integers(2**62))
        elif not hasattr(seed, "__index__"):
            raise TypeError(f"A seed must be a whole number, got {seed!r}.")
        elif operator.index(seed) < 0:
            raise InputError(f"A seed cannot be negative, got {seed}.")
        else:
            self._seeds = np.random.default_rng(seed)
        self.seed = int(seed)
        episode = self.episodes.draw(self.seed) if episode is None else self.episodes.checked(episode, self.seed)
        self.engine = Engine(self.scenario, self.episodes.network, episode, self.seed, self.episodes.timetable)
        self.fleet = Planner(self.engine, self.episodes)
        self.rebalancing = Rebalancing(self._rebalancer, self.engine, self.episodes, self.seed)
        if hasattr(self.rebalancing.rebalancer, "watch"):
            self.rebalancing.rebalancer.watch(self.fleet)
        self._policy_rng = Stream.POLICY.generator(self.seed)
        self._plugins = {key: self._plugins[key] for key in self._policies} or self._plugins
        self._policies, self._step_reward = {}, self._reward

    def twin(self) -> Self:
        """Return a simulation of the same scenario that shares no state with this one. Nothing is loaded anew."""
        other = copy.copy(self)
        other._rebalancer, other._plugins, other._policies, other._seeds = copy.deepcopy(self._rebalancer), {}, {}, None
        other.reset()
        return other

    def branch_off(self, *label: int) -> None:
        """Leave this episode as it is, and take a series of later ones that follows from the seed and the label."""
        if self._seeds is not None:
            self._seeds = np.random.default_rng([int(self._seeds.integers(2**62)), *label])

    @property
    def done(self) -> bool:
        """Whether every request is delivered or gone."""
        return self.engine.done

    def ask(self, policy: Any) -> Array | Bids | None:
        """Return what to pass to `step` for a policy, given as a SPEC, a class or an instance."""
        key = policy if isinstance(policy, str) else id(policy)
        if key not in self._policies:
            if key not in self._plugins:
                self._plugins[key] = policy, POLICIES.load(policy)
            self._policies[key] = suited(self._plugins[key][1].fresh(), self.scenario)
        return ask_policy(self._policies[key], self._plugins[key][1].name, self.fleet, self._policy_rng)

    def step(self, actions: ArrayLike | Bids | None) -> None:
        """Apply an action for each vehicle, rebalance, and let `step_s` pass. `None` leaves all plans as they are.

        Where agents plan ahead, `Bids` gives the actions priorities.
        """
        if self.done and self.engine.steps:
            warn("The episode is done, so this step decides nothing. Call reset() to begin another.")
        answer = None if actions is None else checked_answer(actions, len(self.fleet), self.scenario.planning)
        if self._before_step is not None:
            self._step_reward = self._before_step(self.fleet, answer)
        self.engine.act(*(answer if isinstance(answer, Bids) else (answer, None)))
        self.rebalancing.step()
        self.engine.advance()

    def play(self, policy: Any) -> None:
        """Let a policy run the rest of the episode."""
        while not self.done:
            self.step(self.ask(policy))

    def observe(self) -> Array:
        """Return a new array with each vehicle's observation."""
        if self.observer is None:
            return self.fleet.observe()
        return self._per_vehicle(self.observer(self.fleet), "observation", 2).astype(np.float32)

    def rewards(self) -> Array:
        """Return each vehicle's reward for the last step."""
        return self._per_vehicle(self._step_reward(read_only(self.engine.outcomes), self.fleet), "reward", 1)

    def logs(self) -> "Logs":
        """Return the request and stop logs so far, as tables."""
        from ridezoo.envs.engine.logs import read_logs

        return read_logs(self.engine, self.rebalancing.zone_history)

    def _per_vehicle(self, answer: Any, what: str, dimensions: int) -> Array:
        values = np.asarray(answer, dtype=float)
        if values.ndim != dimensions or len(values) != len(self.fleet):
            each = "a row" if dimensions == 2 else "a number"
            raise InputError(
                f"The {what} function must return {each} for each of {len(self.fleet)} vehicles, "
                f"not the shape {values.shape}."
            )
        if not np.isfinite(values).all():
            raise InputError(f"The {what} function returned a value that is not finite at {self.fleet.now_s:g} s.")
        return values
