# vinet at its best on the paper's Helmholtz source problem.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "noise_level" {
  description = "Noise on the test data, as a fraction of each wavenumber's peak."
  default     = 0.05
}

variable "test_cases" {
  description = "The number of cases in each test set."
  default     = 100
}

variable "effort" {
  description = "Scales the length of ENet's training."
  default     = 1
}

variable "dnet" {
  description = "Whether the models have a first phase. Here it takes time and buys nothing."
  default     = false
}

variable "radial" {
  description = "Whether the networks are told that the sources have circular edges about the centre."
  default     = false
}

variable "meshes" {
  description = "More meshes to score the same trained networks on, such as [100, 200, 300]."
  type        = list(number)
  default     = []
}

variable "sampler" {
  description = "Whether the U-Net gets a sampler, whose samples are then scored."
  default     = false
}

locals {
  bumps = { type1 = 3, type2 = 6 } # type 2 is never seen in training
  steps = { unet = 9000, fno = 2000 }
}

problem "helmholtz" "source" {
  wavenumbers = range(1, 49)
}

# Training data

stage "sample" "train" {
  prior "bumps_in_ring" {
    bumps = 3
  }
  count = 1500
  seed  = "train-${var.seed}"
}

stage "simulate" "train" {
  problem = problem.helmholtz.source
  fields  = stage.sample.train
  cells   = 400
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
  count = var.test_cases
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "test" {
  for_each = stage.sample.test
  problem  = problem.helmholtz.source
  fields   = each.value
  cells    = 400
}

stage "noise" "test" {
  for_each = stage.simulate.test
  data     = each.value
  model    = "peak"
  level    = var.noise_level
  seed     = "${each.key}-${var.seed}"
}

# Networks

stage "train_dnet" "main" {
  for_each = toset(var.dnet ? ["shared"] : [])
  data     = stage.noise.train
  seed     = var.seed
}

stage "train_enet" "main" {
  for_each = local.steps
  data     = stage.noise.train
  dnet     = var.dnet ? stage.train_dnet.main["shared"] : null
  cells    = 150
  coarse_inverse "tikhonov" {
    cells = 30
  }
  network {
    kind     = each.key
    widths   = [32, 48]
    residual = false
    radial   = var.radial
  }
  steps = ceil(each.value * var.effort)
  seed  = var.seed
}

stage "train_sampler" "main" {
  for_each = var.sampler ? { unet = 1500 } : {}
  model    = stage.train_enet.main[each.key]
  data     = stage.noise.train
  steps    = ceil(each.value * var.effort)
  seed     = var.seed
}

# Comparison

stage "invert" "rlm" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 150
  method "rlm" {}
}

# Total variation, at the best strength on other sources of type 1. A finer operator gains little.
stage "invert" "tv" {
  for_each       = stage.noise.test
  data           = each.value
  cells          = 150
  operator_cells = 64
  method "tv" {
    strength = 7.5e-5
  }
}

stage "invert" "unet" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 150
  model    = var.sampler ? stage.train_sampler.main["unet"] : stage.train_enet.main["unet"]
  samples  = var.sampler ? 100 : 0
}

stage "invert" "fno" {
  for_each = stage.noise.test
  data     = each.value
  cells    = 150
  model    = stage.train_enet.main["fno"]
}

stage "evaluate" "main" {
  for_each = stage.noise.test
  estimates = {
    rlm  = stage.invert.rlm[each.key]
    tv   = stage.invert.tv[each.key]
    unet = stage.invert.unet[each.key]
    fno  = stage.invert.fno[each.key]
  }
}

output "metrics" {
  value = { for set, result in stage.evaluate.main : set => result.metrics }
}

# The same networks on other meshes

locals {
  meshes = merge([
    for set in keys(local.bumps) : { for cells in var.meshes : "${set}-${cells}" => { set = set, cells = cells } }
  ]...)
}

stage "invert" "unet_on" {
  for_each = local.meshes
  data     = stage.noise.test[each.value.set]
  cells    = each.value.cells
  model    = stage.train_enet.main["unet"]
}

stage "invert" "fno_on" {
  for_each = local.meshes
  data     = stage.noise.test[each.value.set]
  cells    = each.value.cells
  model    = stage.train_enet.main["fno"]
}

stage "evaluate" "on" {
  for_each = local.meshes
  estimates = {
    unet = stage.invert.unet_on[each.key]
    fno  = stage.invert.fno_on[each.key]
  }
}

output "meshes" {
  value = { for key, result in stage.evaluate.on : key => result.metrics }
}

stage "report" "main" {
  title       = "Helmholtz source problem"
  evaluations = stage.evaluate.main
  meshes      = { for set in keys(local.bumps) : set => [for cells in var.meshes : stage.evaluate.on["${set}-${cells}"]] }
  published = {
    type1 = { rlm = { squared_error = 0.2114 }, unet = { squared_error = 0.0426 }, fno = { squared_error = 0.0443 } }
    type2 = { rlm = { squared_error = 0.2623 }, unet = { squared_error = 0.0630 }, fno = { squared_error = 0.0401 } }
  }
  published_in = "Jia, Wu, Li and Meng (2023)"
}

check "beats_the_paper" {
  condition = alltrue([
    for result in stage.evaluate.main : max(result.metrics.unet.squared_error, result.metrics.fno.squared_error) < 0.0401
  ])
  message = "A network's squared error is above the best published one, 0.0401."
}

check "the_band_holds" {
  condition = alltrue([for net in ["unet", "fno"] : abs(stage.evaluate.main["type1"].metrics[net].coverage_90 - 0.9) <= 0.04])
  message   = "A 90% band covers the truth less or more often than it claims."
}
