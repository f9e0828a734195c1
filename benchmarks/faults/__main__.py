"""Plant one random fault in each of many parts of the real drives, and judge the bound and the warnings.

A seed always stands for the same run. Windows are printed as GPS time of week:seconds.
Work on the filter with seeds below 190000, so that those above can give figures that nothing was tuned on.
"""

import argparse
import multiprocessing
import sys
from random import Random

from benchmarks.accuracy.drives import DRIVES
from benchmarks.faults import report
from benchmarks.faults.draw import KINDS, draw, kind_and_drive
from benchmarks.faults.judge import judge
from benchmarks.faults.recording import REAL_DRIVES
from benchmarks.markdown import fill


def seeds(text):
    first, colon, end = text.partition(":")
    return range(int(first), int(end) if colon else int(first) + 1)


def _parser():
    parser = argparse.ArgumentParser("python -m benchmarks.faults", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=seeds, nargs="+", default=[range(500)], metavar="FIRST[:END]", help="default 0:500")
    for option, names in (("--kinds", KINDS), ("--drives", REAL_DRIVES)):
        add(option, nargs="+", default=[""], metavar="WORD", help=f"a part of any of: {', '.join(names)}")
    add("--jobs", type=int, default=1, help="processes")
    add("--worst", type=int, default=10, metavar="COUNT", help="runs to list for each way of falling short")
    add("--detail", type=int, metavar="SEED", help="show one run's errors, bounds and warnings")
    add("--every", type=float, default=2.0, metavar="SECONDS", help="between the lines of --detail")
    add("--publish", action="store_true", help="write the table into benchmarks/faults/README.md")
    return parser


def _is_chosen(seed, options):
    kind, drive = kind_and_drive(seed, Random(seed))
    return any(word in kind for word in options.kinds) and any(word in drive for word in options.drives)


def main():
    options = _parser().parse_args()
    if not DRIVES.is_dir():
        sys.exit(f"The real drives are not at {DRIVES}. They belong to others, and are not part of navd.")
    if options.detail is not None:
        print(*report.in_detail(judge(draw(options.detail)), options.every), sep="\n")
        return
    runs = [draw(seed) for each in options.seeds for seed in each if _is_chosen(seed, options)]
    if not runs:
        sys.exit("None of these seeds draws such a kind and drive. --help lists their names.")
    if options.jobs > 1:
        with multiprocessing.get_context("fork").Pool(
            options.jobs
        ) as pool:  # which shares the decoded drives
            verdicts = pool.map(judge, runs, chunksize=4)
    else:
        verdicts = [judge(run) for run in runs]
    print(table := report.by_kind(verdicts), *report.worst(verdicts, options.worst), sep="\n")
    if options.publish:
        fill("faults/README.md", "faults", table)


if __name__ == "__main__":
    main()
