# vinet at its best on the paper's smoothing problem. The problem is linear and Gaussian,
# so method "exact" gives the true posterior, which no method can beat on average.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "noise_level" {
  description = "Noise on the test data, as a fraction of each datum."
  default     = 0.1
}

variable "test_cases" {
  description = "The number of cases in each test set."
  default     = 400
}

variable "effort" {
  description = "Scales the length of ENet's training."
  default     = 1
}

variable "loss" {
  description = "ENet's loss: score, or the paper's elbo, which is then left uncalibrated."
  default     = "score"
}

variable "delta" {
  description = "δ of ENet's covariance. Above 0, its errors are correlated."
  default     = 0
}

variable "sampler" {
  description = "Whether the U-Net gets a sampler, whose samples are then scored."
  default     = false
}

locals {
  ripples = { type1 = 0, type2 = 0.2 } # of the mean; type 2 is never seen in training
}

problem "smoothing" "source" {
  alpha = 0.1
}

# Training data

stage "sample" "train" {
  prior "gaussian" {}
  count = 4000
  seed  = "train-${var.seed}"
}

stage "simulate" "train" {
  problem = problem.smoothing.source
  fields  = stage.sample.train
  cells   = 400
}

stage "noise" "train" {
  data  = stage.simulate.train
  model = "multiplicative"
  level = [0, 0.12] # drawn for each case; wide enough to hold the test level
  seed  = "train-${var.seed}"
}

# Test data

stage "sample" "test" {
  for_each = local.ripples
  prior "gaussian" {
    ripple = each.value
  }
  count = var.test_cases
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "test" {
  for_each = stage.sample.test
  problem  = problem.smoothing.source
  fields   = each.value
  cells    = 400
}

stage "noise" "test" {
  for_each = stage.simulate.test
  data     = each.value
  model    = "multiplicative"
  level    = var.noise_level
  seed     = "${each.key}-${var.seed}"
}

# Networks

stage "train_dnet" "main" {
  data  = stage.noise.train
  batch = 16
  seed  = var.seed
}

stage "train_enet" "main" {
  for_each = toset(["unet", "fno"])
  data     = stage.noise.train
  dnet     = stage.train_dnet.main
  cells    = 100
  coarse_inverse "tikhonov" {
    cells = 30
  }
  network {
    kind   = each.key
    widths = [16, 32]
    width  = 16
    delta  = var.delta
  }
  steps         = ceil(1500 * var.effort)
  batch         = 16
  learning_rate = 0.001
  loss          = var.loss
  calibrate     = var.loss == "score"
  seed          = var.seed
}

stage "train_sampler" "main" {
  for_each   = var.sampler ? { unet = 2500 } : {}
  model      = stage.train_enet.main[each.key]
  data       = stage.noise.train
  steps      = ceil(each.value * var.effort)
  flow_steps = 4 # errors that are nearly Gaussian need fewer
  seed       = var.seed
}

# Comparison

stage "invert" "tsvd" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 100
  method "tsvd" {
    threshold = 1
  }
}

stage "invert" "mfvi" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 100
  method "mfvi" {}
}

stage "invert" "exact" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 100
  method "exact" {}
}

stage "invert" "unet" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 100
  model    = var.sampler ? stage.train_sampler.main["unet"] : stage.train_enet.main["unet"]
  samples  = var.sampler ? 100 : 0
}

stage "invert" "fno" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 100
  model    = stage.train_enet.main["fno"]
}

stage "evaluate" "main" {
  for_each = stage.noise.test
  estimates = {
    tsvd  = stage.invert.tsvd[each.key]
    mfvi  = stage.invert.mfvi[each.key]
    exact = stage.invert.exact[each.key]
    unet  = stage.invert.unet[each.key]
    fno   = stage.invert.fno[each.key]
  }
}

output "metrics" {
  value = { for set, result in stage.evaluate.main : set => result.metrics }
}

stage "report" "main" {
  title       = "Smoothing problem"
  evaluations = stage.evaluate.main
  published = {
    type1 = { for method, error in { tsvd = 0.1457, mfvi = 0.2499, unet = 0.0972, fno = 0.0854 } : method => { squared_error = error } }
    type2 = { for method, error in { tsvd = 0.1448, mfvi = 0.3218, unet = 0.0980, fno = 0.0881 } : method => { squared_error = error } }
  }
  published_in = "Jia, Wu, Li and Meng (2023)"
}

check "near_the_exact_posterior" {
  condition = anytrue([
    for net in ["unet", "fno"] :
    stage.evaluate.main["type1"].metrics[net].squared_error <= 1.03 * stage.evaluate.main["type1"].metrics.exact.squared_error
  ])
  message = "Neither network is within 3% of the exact posterior's squared error."
}

check "the_band_holds" {
  condition = alltrue([for net in ["unet", "fno"] : abs(stage.evaluate.main["type1"].metrics[net].coverage_90 - 0.9) <= 0.04])
  message   = "A 90% band covers the truth less or more often than it claims."
}
