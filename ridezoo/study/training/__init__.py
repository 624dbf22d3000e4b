"""Training runs: what is trained on, the loop, checkpoints and logs."""
