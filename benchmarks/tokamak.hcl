# Plasma in the ISTTOK tokamak: reconstructs every frame of one shot from 32 detectors.
# Copy this file beside projections.npy and signals_data.npy; docs/results.md says where they are from.

variable "seed" {
  default = 1
}

variable "positive" {
  description = "Whether the emission is taken to be positive."
  default     = false
}

problem "matrix" "cameras" {
  path = "projections.npy"
}

stage "load_data" "shot" {
  problem = problem.matrix.cameras
  path    = "signals_data.npy"
}

stage "sample" "signed" {
  prior "matern" {
    std = 0.3
  }
  count = 4000
}

stage "sample" "positive" {
  prior "lognormal" {
    median = 0.02
    std    = 1.8
  }
  count = 4000
}

stage "simulate" "plasmas" {
  problem = problem.matrix.cameras
  fields  = var.positive ? stage.sample.positive : stage.sample.signed
}

stage "noise" "plasmas" {
  data  = stage.simulate.plasmas
  level = [0.001, 0.03]
}

stage "train_enet" "main" {
  data = stage.noise.plasmas
  network {
    widths = var.positive ? [16, 32] : [32, 48, 64]
    rounds = var.positive ? 4 : 1
  }
  bounds = var.positive ? [0, null] : null
  steps  = 1000
  seed   = var.seed
}

stage "invert" "shot" {
  data  = stage.load_data.shot
  model = stage.train_enet.main
}

stage "evaluate" "shot" {
  estimates = { vinet = stage.invert.shot }
}

stage "report" "shot" {
  evaluations = { shot = stage.evaluate.shot }
}
