"""Runs the `recapture` command as `python -m recapture`."""

from recapture.cli import main

main()
