"""Each design's fast path against a literal simulation that fits every gene, and against theory.

    python benchmarks/designs.py [LITERAL_REPLICATES]

Of so many comparisons, the largest should be about 3 standard errors. `speed.py designs` has the costs.
"""

import sys

import numpy as np
from paths import REPOSITORY
from toy import sized

sys.path.insert(0, str(REPOSITORY / "tests"))
import literal_designs as literal


def sizes() -> None:
    print(f"{'One gene, level 0.05':<24}{'theory':>7}{'ours':>6}   power at one fewer, and there")
    for name, (given, effect, n) in literal.CHECKED_SIZES.items():
        tried = list(range(n - 2, n + 3))
        power = literal.power_of_one_gene(given, effect, tried, sized(500, 2))
        first = int(np.searchsorted(power, 0.8))
        print(f"{name:<24}{n:>7}{tried[first]:>6}   {power[first - 1]:.4f}, {power[first]:.4f}", flush=True)


def agreement(replicates: int) -> None:
    print("\nThe largest gap in standard errors, of PCER, FDR and power; and the ratio of the PCER's sds")
    print(f"{'':<34}" + "".join(f"{noise:>14}" for noise in literal.DEPENDENCE))
    gaps = []
    for design in literal.DESIGNS:
        cells = []
        for noise in literal.DEPENDENCE.values():
            metrics = literal.both_simulations(literal.with_noise(design, noise), replicates, 2 * replicates)
            gaps.append([literal.standard_errors_apart(*pair) for pair in metrics.values()])
            ours, theirs = metrics["TT", "pcer"]
            cells.append(f"{max(gaps[-1], key=abs):>+8.1f} {ours.std() / theirs.std():>5.2f}")
        print(f"{design:<34}{''.join(cells)}", flush=True)
    typical, largest = np.sqrt(np.square(gaps).mean()), np.abs(gaps).max()
    print(f"{np.size(gaps)} gaps: root mean square {typical:.2f}, largest {largest:.1f}")


if __name__ == "__main__":
    sizes()
    agreement(int(sys.argv[1]) if sys.argv[1:] else sized(2000, 5))
