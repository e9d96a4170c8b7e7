# Sparse-angle X-ray tomography: a worked example of a problem that is given as a matrix.
# To use your own operator, change the problem block, and then the prior and the noise.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "noise_level" {
  description = "Noise on the test data, as a fraction of each case's largest reading."
  default     = 0.02
}

variable "training_cases" {
  description = "The number of simulated objects to train on."
  default     = 8000
}

variable "test_cases" {
  description = "The number of cases in each test set."
  default     = 200
}

variable "effort" {
  description = "Scales the length of every training."
  default     = 1
}

variable "sampler" {
  description = "Whether the U-Net gets a sampler, whose samples are then scored."
  default     = false
}

locals {
  # The range of the number of shapes in an object. Type 2 is never seen in training.
  shapes = { type1 = [3, 6], type2 = [8, 12] }
  steps  = { unet = 3200, fno = 500 }
}

# 12 views of 92 parallel rays through 64 × 64 pixels, saved by scipy.sparse.save_npz.
# Each entry is the length of a ray in a pixel.
problem "matrix" "scanner" {
  path        = "tomography.npz"
  field_shape = [64, 64]
  data_shape  = [12, 92]
}

# Training data

stage "sample" "train" {
  prior "shapes" {
    shapes = local.shapes.type1
  }
  count = var.training_cases
  seed  = "train-${var.seed}"
}

stage "simulate" "train" {
  problem = problem.matrix.scanner
  fields  = stage.sample.train
}

stage "noise" "train" {
  data  = stage.simulate.train
  model = "peak"
  level = [0.005, 0.04] # drawn for each case
  seed  = "train-${var.seed}"
}

# Test data

stage "sample" "test" {
  for_each = local.shapes
  prior "shapes" {
    shapes = each.value
  }
  count = var.test_cases
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "test" {
  for_each = stage.sample.test
  problem  = problem.matrix.scanner
  fields   = each.value
}

stage "noise" "test" {
  for_each = stage.simulate.test
  data     = each.value
  model    = "peak"
  level    = var.noise_level
  seed     = "${each.key}-${var.seed}"
}

# Networks

stage "train_enet" "main" {
  for_each = local.steps
  data     = stage.noise.train
  coarse_inverse "tikhonov" {}
  # Four small networks in turn. Each sees what the one before left unexplained of the data.
  network {
    kind    = each.key
    widths  = [16, 32]
    width   = 16
    layers  = 2
    rounds  = 4
    decoder = "rescale"
  }
  bounds = [0, null] # a density
  nodes  = 0
  batch  = 4
  steps  = ceil(each.value * var.effort)
  seed   = var.seed
}

stage "train_sampler" "main" {
  for_each = var.sampler ? { unet = 6000 } : {}
  model    = stage.train_enet.main[each.key]
  data     = stage.noise.train
  steps    = ceil(each.value * var.effort)
  seed     = var.seed
}

# Comparison

# The baseline at its best: this penalty beats the identity and the gradient here, and its
# strength is the one with the least error on the test set itself.
stage "invert" "tikhonov" {
  for_each = stage.noise.test
  data     = each.value
  method "tikhonov" {
    penalty    = "matern"
    smoothness = 0.5
    choice     = "best"
  }
}

# Total variation of a density that is never negative. Its strength is the best on other objects of type 1.
stage "invert" "tv" {
  for_each = stage.noise.test
  data     = each.value
  method "tv" {
    strength = 2.5e-4
    bounds   = [0, null]
  }
}

stage "invert" "unet" {
  for_each = stage.noise.test
  data     = each.value
  model    = var.sampler ? stage.train_sampler.main["unet"] : stage.train_enet.main["unet"]
  samples  = var.sampler ? 100 : 0
}

stage "invert" "fno" {
  for_each = stage.noise.test
  data     = each.value
  model    = stage.train_enet.main["fno"]
}

stage "evaluate" "main" {
  for_each = stage.noise.test
  estimates = {
    tikhonov = stage.invert.tikhonov[each.key]
    tv       = stage.invert.tv[each.key]
    unet     = stage.invert.unet[each.key]
    fno      = stage.invert.fno[each.key]
  }
}

stage "report" "main" {
  title       = "Sparse-angle X-ray tomography"
  evaluations = stage.evaluate.main
}

output "metrics" {
  value = { for set, result in stage.evaluate.main : set => result.metrics }
}

check "halves_the_error" {
  condition = stage.evaluate.main["type1"].metrics.unet.squared_error <= stage.evaluate.main["type1"].metrics.tv.squared_error / 2
  message   = "The U-Net's squared error is more than half of total variation's."
}

check "band_holds" {
  condition = abs(stage.evaluate.main["type1"].metrics.unet.off_bounds_coverage - 0.9) <= 0.02
  message   = "The U-Net's 90% band does not cover between 88% and 92% of the objects."
}
