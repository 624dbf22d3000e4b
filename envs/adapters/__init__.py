"""The simulation as a Gymnasium env and as a TorchRL env, and the spaces and checks that all the envs share."""
