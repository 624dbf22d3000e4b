"""The compiled simulation. It alone moves vehicles, enforces the rules and writes the logs."""
