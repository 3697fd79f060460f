"""Run or resume the studies named, and summarise them. Then make the manual's tables and figures again."""

import argparse
import shlex
import sys
from pathlib import Path

import jamtrain
from studies import figures, pages, summaries
from studies.catalogue import STUDIES


def main() -> None:
    listed = "\n".join(f"  {name:18}{shlex.join(study.words)}" for name, study in STUDIES.items())
    parser = argparse.ArgumentParser(
        prog="scripts/results",
        description=__doc__,
        epilog=f"studies:\n{listed}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "words", nargs="*", metavar="STUDY", help="also any setting, such as hydra/launcher=slurm"
    )
    parser.add_argument(
        "--sweeps", type=Path, default=Path("multirun/studies"), help="where the sweeps are kept"
    )
    parser.add_argument("--no-run", action="store_true", help="summarise the sweeps as they are")
    arguments = parser.parse_args()
    settings = [word for word in arguments.words if "=" in word]
    names = [word for word in arguments.words if "=" not in word]
    for name in names:
        if name not in STUDIES:
            parser.error(f"there is no study {name}; choose from {', '.join(STUDIES)}")
    for name in names:
        study, folder = STUDIES[name], arguments.sweeps / name
        if not arguments.no_run:
            source = [f"source={arguments.sweeps / study.source}"] if study.source else []
            jamtrain.sweep(*study.words, *source, "output.figures=false", *settings, folder=folder)
        sweep = jamtrain.load_sweep(folder)
        summaries.write(name, summaries.of_runs(sweep, study.columns))
        for kind in study.more:
            summaries.write(f"{name}_{kind}", summaries.FURTHER[kind](sweep))
    for path in (*pages.fill_all(), *figures.draw_all()):
        print(f"made {path}")


if __name__ == "__main__":
    try:
        main()
    except jamtrain.JamtrainError as error:
        sys.exit(f"error: {error}")
