"""Print each miss of the gauntlet, and its figures. Exits with 1 if one misses its target."""

import argparse
import sys

from .suite import outcomes_of
from .tally import figures_of


def main() -> int:
    """Run the cases that the command line names, and return the exit status."""
    parser = argparse.ArgumentParser("python -m benchmarks.gauntlet", description=__doc__)
    parser.add_argument("seeds", type=int, nargs="+", metavar="SEED")
    parser.add_argument(
        "--only",
        default="",
        metavar="PATTERN",
        help="a regular expression for the cases' names, such as '^gcmc' or 'ring, smooth'",
    )
    parser.add_argument("--all", action="store_true", help="print every result, not only misses")
    arguments = parser.parse_args()

    outcomes = []
    for outcome in outcomes_of(arguments.seeds, arguments.only):
        outcomes.append(outcome)
        if arguments.all or outcome.is_miss or outcome.verdict is None:
            print(outcome, flush=True)
    if not outcomes:
        parser.error(f"No case has '{arguments.only}' in its name.")

    figures = list(figures_of(outcomes))
    print(*figures, sep="\n")
    return 0 if all(figure.holds for figure in figures) else 1


if __name__ == "__main__":
    sys.exit(main())
