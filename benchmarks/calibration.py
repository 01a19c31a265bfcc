"""Do plans come true on real data? It needs ../shared, and docs/calibration.md has the figures.

python benchmarks/calibration.py [MEASURE ...]
"""

import argparse

import calibration_forecasts
import calibration_power
from toy import skips

PARTS = (calibration_power, calibration_forecasts)


def main() -> None:
    measures = {name: measure for part in PARTS for name, measure in part.MEASURES.items()}
    description = "\n\n".join(text.strip() for text in (__doc__, *(part.__doc__ for part in PARTS)))
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=f"default: {' '.join(measures)}")
    for part in PARTS:
        part.add_arguments(parser)
    options = parser.parse_args()
    if unknown := [name for name in options.measures if name not in measures]:
        parser.error(f"there is no measure {unknown[0]}. Choose from: {', '.join(measures)}.")
    if skips("all", shared=True):
        return
    for name in options.measures or measures:
        measures[name](options)


if __name__ == "__main__":
    main()
