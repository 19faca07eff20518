"""`python -m lad_lp` is the `lad-lp` command."""

from lad_lp.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
