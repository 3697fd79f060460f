"""Run jamtrain from a checkout. `scripts/run --help` says how."""

from jamtrain.app.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
