"""Lets `python -m assortopt` stand for the command."""

from assortopt.cli.main import main

if __name__ == "__main__":
    main()
