"""The same as `ridezoo evaluate`."""

from ridezoo.cli import main

if __name__ == "__main__":
    main("evaluate")
