"""The same as `ridezoo train`."""

from ridezoo.cli import main

if __name__ == "__main__":
    main("train")
