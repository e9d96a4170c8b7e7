# A wave source from boundary readings, at toy size: every stage of the main job in under a minute.
# Run it with `vinet run quickstart.hcl`, change a number, and run it again: only what depends
# on the change is recomputed. `vinet explain STAGE_TYPE` lists a block's settings.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "noise_level" {
  description = "Noise on the test data, as a fraction of each wavenumber's peak."
  default     = 0.05
}

locals {
  bumps = { type1 = 3, type2 = 6 } # type 2 is never seen in training
}

# The forward operator: a source's waves, read at 80 sensors round the unit square.
problem "helmholtz" "source" {
  wavenumbers = range(2, 25, 2)
}

# Training data

stage "sample" "train" {
  prior "bumps_in_ring" {
    bumps = 3
  }
  count = 400
  seed  = "train-${var.seed}"
}

stage "simulate" "train" {
  problem = problem.helmholtz.source
  fields  = stage.sample.train
  cells   = 96
}

stage "noise" "train" {
  data  = stage.simulate.train
  model = "peak"
  level = [0, 0.08] # drawn for each case
  seed  = "train-${var.seed}"
}

# Test data

stage "sample" "test" {
  for_each = local.bumps
  prior "bumps_in_ring" {
    bumps = each.value
  }
  count = 40
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "test" {
  for_each = stage.sample.test
  problem  = problem.helmholtz.source
  fields   = each.value
  cells    = 96
}

stage "noise" "test" {
  for_each = stage.simulate.test
  data     = each.value
  model    = "peak"
  level    = var.noise_level
  seed     = "${each.key}-${var.seed}"
}

# Networks. DNet cleans the data; ENet turns a coarse classical inverse into a mean and a band.

stage "train_dnet" "main" {
  data  = stage.noise.train
  steps = 300
  seed  = var.seed
}

stage "train_enet" "main" {
  for_each = toset(["unet", "fno"])
  data     = stage.noise.train
  dnet     = stage.train_dnet.main
  cells    = 48
  coarse_inverse "tikhonov" {
    cells = 15
  }
  network {
    kind   = each.key
    widths = [16, 32]
    width  = 16
    modes  = 4
  }
  steps = 300
  nodes = 512
  seed  = var.seed
}

# Comparison

stage "invert" "rlm" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 48
  method "rlm" {}
}

stage "invert" "unet" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 48
  model    = stage.train_enet.main["unet"]
}

stage "invert" "fno" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 48
  model    = stage.train_enet.main["fno"]
}

stage "evaluate" "main" {
  for_each = stage.noise.test
  estimates = {
    rlm  = stage.invert.rlm[each.key]
    unet = stage.invert.unet[each.key]
    fno  = stage.invert.fno[each.key]
  }
}

output "metrics" {
  value = { for set, result in stage.evaluate.main : set => result.metrics }
}

stage "report" "main" {
  title       = "Quickstart: a wave source from boundary readings"
  evaluations = stage.evaluate.main
}

# A failed check makes `vinet run` exit with status 3, so CI can gate on it.

check "networks_beat_rlm" {
  condition = alltrue([
    for result in stage.evaluate.main :
    max(result.metrics.unet.squared_error, result.metrics.fno.squared_error) < result.metrics.rlm.squared_error
  ])
  message = "A network is less accurate than the classical baseline."
}

check "the_band_holds" {
  condition = alltrue([for net in ["unet", "fno"] : abs(stage.evaluate.main["type1"].metrics[net].coverage_90 - 0.9) <= 0.05])
  message   = "A 90% band covers the truth less or more often than it claims."
}
