"""`python -m kit` is the kriging-kit command."""

from kit.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
