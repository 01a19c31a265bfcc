"""Small inputs for every command that writes, and a way to see what became of a folder."""

from pathlib import Path

import numpy as np
import pandas as pd

ANALYZE = "analyze matrix.csv --group control=wt_* --group ko=ko_*"
NORMALIZE = "normalize slide_1.csv slide_2.csv"
PLAN = "plan --genes 1 --procedure TT --at 4 --effect-size 3 --jobs 1"
RUN = "run liver.yaml --jobs 1"
REPRODUCE = "reproduce appendix_a --jobs 1 --no-figures --replicates"
STUDY = (
    "genes: 20\npercent_differential: 10\nn_per_group: 3\nprocedures: TT-BH\nlevels: 0.05\nreplicates: 10\n"
)


def write_inputs(folder=Path(), seed=1):
    rng = np.random.default_rng(seed)
    genes = pd.Index([f"g{number}" for number in range(60)], name="gene")
    samples = [f"{group}_{number}" for group in ("wt", "ko") for number in (1, 2, 3)]
    pd.DataFrame(rng.normal(8, 1, (60, 6)).round(3), genes, samples).to_csv(folder / "matrix.csv")
    for number in (1, 2):
        green = 2 ** rng.uniform(7, 14, 60)
        spots = {"spot": genes, "block": 1, "red": green * 2 ** rng.normal(0.5, 0.2, 60), "green": green}
        pd.DataFrame(spots).round().to_csv(folder / f"slide_{number}.csv", index=False)
    (folder / "liver.yaml").write_text(f"{STUDY}seed: {seed}\n")


def snapshot(folder=Path()):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def put(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
