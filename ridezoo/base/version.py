"""The version of the package, and that of the environment's dynamics, observations and rewards."""

__version__ = "0.2.0"
ENV_VERSION = 0
ENV_ID = f"ridezoo/ridesharing-v{ENV_VERSION}"
ENV_VERSIONS = {"next-stop": ENV_VERSION, "ahead": 1}
"""The version of each planning mode. It is here so that `import ridezoo` can register the ids without the engine."""
PRICES_VERSION = 2
"""The version in which agents plan ahead, and bid prices."""
ENV_IDS = {planning: f"ridezoo/ridesharing-v{version}" for planning, version in ENV_VERSIONS.items()}
