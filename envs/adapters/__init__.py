"""The array API, on which every form of the env is built, the single-vehicle form, and their spaces."""
