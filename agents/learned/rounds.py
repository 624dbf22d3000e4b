"""Playing the episodes that a value is learned from."""

from collections.abc import Callable, Sequence

from ridezoo.agents.learned.diary import Chains, Diary
from ridezoo.base.arrays import Array
from ridezoo.base.errors import InputError
from ridezoo.envs.simulation import Simulation

FRUITLESS_EPISODES = 50
Step = Callable[[Simulation], tuple[Array, int]]
"""Takes one step, and returns what each vehicle earned and how many had a choice."""


def nothing_to_learn(within: str) -> InputError:
    """Return the error for a training in which no vehicle gets to choose."""
    return InputError(
        f"Hardly any vehicle had a choice in {within}, so there is nothing to learn. "
        "Check perception_radius_s, max_wait_s, seats and the ride limit."
    )


class Rounds:
    """Each round plays the next of several simulations. An episode that is cut short goes on in its next round."""

    def __init__(self, simulations: Sequence[Simulation], seed_of: Callable[[int], int]) -> None:
        self.episodes = 0
        """How many have been begun. `seed_of` turns this number into the next one's seed."""
        self._simulations, self._seed_of = simulations, seed_of
        self._diaries: list[Diary | None] = [None] * len(simulations)

    def play(self, number: int, step: Step, samples: int, enough: Callable[[int], bool]) -> tuple[list[Chains], int]:
        """Play until so many plans are sampled, or the choices so far are `enough`. Return chains and choices."""
        lane, first_episode = number % len(self._simulations), self.episodes
        simulation, chains, choices, sampled = self._simulations[lane], list[Chains](), 0, 0
        while True:
            if (diary := self._diaries[lane]) is None:
                if not choices and self.episodes > first_episode + FRUITLESS_EPISODES:
                    raise nothing_to_learn(f"{FRUITLESS_EPISODES} episodes")
                simulation.reset(self._seed_of(self.episodes))
                self.episodes += 1
                diary = self._diaries[lane] = Diary(simulation.fleet)
            earned, chose = step(simulation)
            diary.add(earned)
            choices += chose
            # Once requests stop, plans are worth less for a reason that no feature shows. So the episode ends there.
            ended = simulation.done or simulation.fleet.now_s >= simulation.scenario.duration_s
            finished = enough(choices) or (choices > 0 and sampled + len(diary) >= samples + len(simulation.fleet))
            if ended or finished:
                sampled += len(diary)
                chains += diary.take()
                self._diaries[lane] = None if ended else diary
            if finished:
                return chains, choices
