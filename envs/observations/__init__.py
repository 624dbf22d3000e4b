"""The built-in observations. Each fills a row of float32 features, within `LIMIT`, for each vehicle asked for."""

from ridezoo.envs.observations.paper import PaperObservation
from ridezoo.envs.observations.rich import RichObservation

LIMIT = 10.0
OBSERVATIONS: dict[str, type[PaperObservation | RichObservation]] = {"paper": PaperObservation, "rich": RichObservation}
