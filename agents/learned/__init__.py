"""What the learned policies share: the base of all algorithms, their settings and files, and the value of a plan."""
