"""`python -m ridezoo` is the `ridezoo` command."""

from ridezoo.cli import main

if __name__ == "__main__":
    main()
