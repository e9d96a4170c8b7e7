#!/usr/bin/env python3
"""Holds the model of pipelines/darcy.hcl against a Markov chain, and against linear regression.

usage: darcy_chain.py FOLDER [--steps N] [--cases N] [-- FLAGS FOR VINET]

FOLDER is where `vinet init darcy` and `vinet run darcy.hcl` have finished. Needs NumPy and
SciPy, and vinet on the PATH. Set OMP_NUM_THREADS=1: the matrices are too small for more.

The chain is preconditioned Crank–Nicolson (pCN). Its proposals leave invariant the Laplace
approximation of the posterior, and not the prior, under which steps would have to be tiny.
The Metropolis–Hastings test makes the chain exact whatever that approximation's faults.
"""

import argparse
import runpy
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular

Array = NDArray[np.float64]

# As in darcy.hcl.
PIXELS, LENGTH, NOISE = 32, 0.2, 0.03
CHAINS, BATCHES = 4, 10  # each chain is cut into batches, whose scatter gives the Monte Carlo error
TARGET_ACCEPTANCE = 0.25


def prior_root() -> Array:
    """Return the Cholesky factor of the Matérn covariance of smoothness 3/2."""
    y, x = np.divmod(np.arange(PIXELS**2), PIXELS)
    distance = np.sqrt(3) * np.hypot(x[:, None] - x, y[:, None] - y) / (PIXELS - 1) / LENGTH
    return np.asarray(cholesky((1 + distance) * np.exp(-distance), lower=True))


@dataclass
class Posterior:
    """The posterior of white coordinates w, whose field is root @ w."""

    heads: Callable[[Array], Array]
    root: Array
    data: Array
    solves: int = 0

    def residual(self, field: Array) -> Array:
        self.solves += 1
        return (self.heads(field.reshape(PIXELS, PIXELS)) - self.data).ravel() / NOISE

    def energy(self, white: Array, field: Array) -> float:
        residual = self.residual(field)
        return float(residual @ residual + white @ white) / 2

    def laplace(self, steps: int = 5, nudge: float = 1e-5) -> tuple[Array, Array]:
        """Return the mode by Gauss–Newton, and a root of the covariance there."""
        white = np.zeros(PIXELS**2)
        for _ in range(steps):
            field = self.root @ white
            residual = self.residual(field)
            jacobian = np.array([self.residual(field + nudge * column) - residual for column in self.root.T]).T / nudge
            gram = jacobian @ jacobian.T + np.eye(len(residual))
            step = jacobian.T @ np.linalg.solve(gram, jacobian @ white - residual) - white
            trials = [white + share * step for share in (1, 0.5, 0.25, 0)]
            white = min(trials, key=lambda trial: self.energy(trial, self.root @ trial))
        precision = jacobian.T @ jacobian + np.eye(len(white))
        return white, np.asarray(solve_triangular(cholesky(precision), np.eye(len(white))))


def run_chain(posterior: Posterior, mode: Array, spread: Array, steps: int, seed: int) -> tuple[Array, Array, float]:
    """Return each batch's mean and mean square of the field, and the share of moves accepted.

    A state holds z, w = mode + spread @ z less the mode, and the same of the field: a move is
    linear in all three. The chain starts wider than the posterior. A first batch, which tunes
    the step, is dropped.
    """
    rng, length = np.random.default_rng(seed), steps // BATCHES
    lift = np.vstack([np.eye(len(mode)), spread, posterior.root @ spread]).astype(np.float32)
    centre = posterior.root @ mode

    def excess(state: Array) -> float:  # of the energy over that of the approximation
        z, white, field = state.reshape(3, -1)
        return posterior.energy(mode + white, centre + field) - float(z @ z) / 2

    state = 1.5 * (lift @ rng.standard_normal(len(mode)))
    level, beta, accepted = excess(state), 0.3, 0
    means, squares = np.zeros((2, BATCHES + 1, len(mode)))
    for batch in range(BATCHES + 1):
        for kick in rng.standard_normal((length, len(mode)), dtype=np.float32) @ lift.T:
            proposal = np.sqrt(1 - beta**2) * state + beta * kick
            proposed = excess(proposal)
            moves = bool(np.log(rng.random()) < level - proposed)
            if moves:
                state, level = proposal, proposed
            if batch == 0:
                beta = min(beta * np.exp(0.03 * (moves - TARGET_ACCEPTANCE)), 1)
            else:
                accepted += moves
            field = centre + state[-len(mode) :]
            means[batch] += field / length
            squares[batch] += field**2 / length
    return means[1:], squares[1:], accepted / (BATCHES * length)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def compare(posterior: Posterior, mean: Array, std: Array, steps: int) -> str:
    """Return a row of the table: the chains' convergence, and the model beside them."""
    start = time.process_time()
    mode, spread = posterior.laplace()
    runs = [run_chain(posterior, mode, spread, steps // CHAINS, seed) for seed in range(CHAINS)]
    means, squares = np.array([run[0] for run in runs]), np.array([run[1] for run in runs])
    chain_mean = means.mean(axis=(0, 1))
    chain_std = np.sqrt(squares.mean(axis=(0, 1)) - chain_mean**2)
    # Split R-hat (Gelman and Rubin) sets the variance between half chains against that within them.
    half_means, half_squares = (v.reshape(2 * CHAINS, BATCHES // 2, -1).mean(axis=1) for v in (means, squares))
    r_hat = np.sqrt(1 + half_means.var(axis=0, ddof=1) / (half_squares - half_means**2).mean(axis=0))
    effective = chain_std**2 / (means.var(axis=(0, 1), ddof=1) / (CHAINS * BATCHES))
    return (
        f"{np.mean([run[2] for run in runs]):8.2f} {r_hat.max():11.3f} {np.median(effective):10.0f} "
        f"{posterior.solves:7d} {time.process_time() - start:6.0f} "
        f"{rms(mean - chain_mean) / rms(chain_std):9.3f} {rms((mean - chain_mean) / chain_std):14.3f} "
        f"{rms(std / chain_std - 1):8.3f} {np.mean(std / chain_std):9.3f}"
    )


def squared_error(estimates: Array, fields: Array) -> float:
    return float(np.mean(np.sum((estimates - fields) ** 2, axis=1) / np.sum(fields**2, axis=1)))


def regression(fields: Array, clean: Array, data: Array) -> Array:
    """Return the best linear estimates for data that the pairs give, with their noise averaged out."""
    centred = clean - clean.mean(axis=0)
    covariance = centred.T @ centred / len(clean) + NOISE**2 * np.eye(clean.shape[1])
    gain = np.linalg.solve(covariance, centred.T @ fields / len(clean))
    return np.asarray(fields.mean(axis=0) + (data - clean.mean(axis=0)) @ gain)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=60_000, help="of all chains of one case")
    parser.add_argument("--cases", type=int, default=3)
    parser.add_argument("flags", nargs="*")
    args = parser.parse_intermixed_args()

    def export(stage: str, array: str) -> Array:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "export.npz"
            command = ["vinet", "export", "darcy.hcl", f"stage.{stage}", "--to", str(path), "--quiet", *args.flags]
            subprocess.run(command, cwd=args.folder, check=True)
            with np.load(path) as archive:
                return np.asarray(archive[array].reshape(len(archive[array]), -1), dtype=np.float64)

    fields, clean = export("sample.train", "fields"), export("simulate.train", "data")
    truth, data = export('sample.test["aquifers"]', "fields"), export('noise.test["aquifers"]', "data")
    mean, std = (export('invert.unet["aquifers"]', array) for array in ("mean", "std"))
    root = prior_root()
    misfit = np.abs(fields.T @ fields / len(fields) - root @ root.T).max()
    print(f"the training fields' covariance is within {misfit:.3f} of the chain's prior")
    linear = regression(fields, clean, data)
    print(f"squared error: vinet {squared_error(mean, truth):.4f}, regression {squared_error(linear, truth):.4f}")
    heads = runpy.run_path(str(args.folder / "darcy.py"))["heads"]
    print("case accepted worst R-hat median ESS  solves  CPU s mean, off pixel by pixel std, off std ratio")
    for case in range(args.cases):
        posterior = Posterior(heads, root, data[case].reshape(4, -1))
        print(f"{case:4d} {compare(posterior, mean[case], std[case], args.steps)}", flush=True)


if __name__ == "__main__":
    main()
