#!/usr/bin/env python3
"""Scores the pipeline of tokamak.hcl by predicting detectors that were left out.

usage: left_out_detectors.py DATA_FOLDER WORK_FOLDER [SEED [positive]]

DATA_FOLDER holds projections.npy and signals_data.npy. Needs NumPy, and vinet on the PATH.
With "positive", no method may give a negative emission.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

FOLDS = 8
PIPELINE = Path(__file__).with_name("tokamak.hcl")
TIKHONOV = {"gcv": "null", **{f"1e{power}": f"1e{power}" for power in range(-7, -1)}}
STRENGTHS = ", ".join(f'"{name}" = {strength}' for name, strength in TIKHONOV.items())
BASELINES = f"""
stage "invert" "tikhonov" {{
  for_each = {{ {STRENGTHS} }}
  data     = stage.load_data.shot
  method "tikhonov" {{
    penalty  = "matern"
    strength = each.value
    bounds   = var.positive ? [0, null] : null
  }}
}}
"""


def vinet(folder: Path, *args: str) -> None:
    subprocess.run(["vinet", *args, "--quiet"], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def main(data: Path, work: Path, seed: str, positive: bool) -> None:
    variables = [f"--var=seed={seed}", f"--var=positive={str(positive).lower()}"]
    pipeline = PIPELINE.read_text(encoding="utf-8")
    operator, signals = np.load(data / "projections.npy"), np.load(data / "signals_data.npy")
    peaks = signals.max(axis=0)
    signals = signals[:, peaks > peaks.max() / 5]  # the frames with plasma
    stages = {"vinet": "stage.invert.shot"} | {
        f"tikhonov {name}": f'stage.invert.tikhonov["{name}"]' for name in TIKHONOV
    }
    predicted = {name: np.zeros_like(signals) for name in stages}
    negative = dict.fromkeys(stages, 0.0)
    for fold in range(FOLDS):
        left_out, folder = np.arange(len(signals)) % FOLDS == fold, work / f"fold{fold}"
        folder.mkdir(parents=True, exist_ok=True)
        np.save(folder / "projections.npy", operator[~left_out])
        np.save(folder / "signals_data.npy", signals[~left_out])
        (folder / "fold.hcl").write_text(pipeline + BASELINES, encoding="utf-8")
        vinet(folder, "run", "fold.hcl", *variables)
        for name, address in stages.items():
            vinet(folder, "export", "fold.hcl", address, "--to", "estimate.npz", *variables)
            mean = np.load(folder / "estimate.npz")["mean"]
            predicted[name][left_out] = np.einsum("dyx,cyx->dc", operator[left_out], mean)
            negative[name] += float((mean < 0).mean()) / FOLDS
    for name, values in predicted.items():
        error = np.linalg.norm(values - signals) / np.linalg.norm(signals)
        print(f"{name:16} {error:6.1%}, with {negative[name]:.1%} of the pixels negative")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4, 5) or sys.argv[4:] not in ([], ["positive"]):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), [*sys.argv, "1"][3], "positive" in sys.argv[4:])
