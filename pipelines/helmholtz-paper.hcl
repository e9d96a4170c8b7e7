# The Helmholtz source problem as the paper sets it up: its two phases, loss, networks and tables.
# By default it keeps the method and cuts only what sets the cost, which local.recipe lists.
# `--var scale=1` runs the paper's whole recipe, which takes days on a laptop.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "noise_level" {
  description = "Noise on the test data, as a fraction of each wavenumber's peak."
  default     = 0.05
}

variable "scale" {
  description = "If set, the paper's own recipe is run, for this share of its steps."
  type        = number
  default     = null
}

locals {
  bumps = { type1 = 3, type2 = 6 } # type 2 is never seen in training
}

locals {
  epoch = 500 * coalesce(var.scale, 1) # steps
  paper = {
    cases         = 1000
    dnet_widths   = [64, 128, 256]
    snet_width    = 64
    unet_widths   = [64, 128, 256, 512]
    fno_width     = 64
    fno_modes     = 32
    steps         = { dnet = ceil(80 * local.epoch), unet = ceil(25 * local.epoch), fno = ceil(25 * local.epoch) }
    batch         = 16
    optimiser     = "adam"
    learning_rate = 1e-4
    halve_every   = ceil(10 * local.epoch)
  }
  small = {
    cases         = 8000
    dnet_widths   = [16, 32]
    snet_width    = 16
    unet_widths   = [16, 16, 32, 48, 64, 96] # narrow, but deep enough to see the whole field
    fno_width     = 32
    fno_modes     = 12
    steps         = { dnet = 1000, unet = 9000, fno = 6000 }
    batch         = 4
    optimiser     = "muon"
    learning_rate = 0.004
    halve_every   = 0 # the rate falls in a line
  }
  recipe = var.scale == null ? local.small : local.paper
}

locals {
  cells = [30, 100, 150, 200, 250, 300]
  table = merge([
    for set in keys(local.bumps) : { for cells in local.cells : "${set}-${cells}" => { set = set, cells = cells } }
  ]...)
}

problem "helmholtz" "source" {
  wavenumbers = range(1, 49)
  absorption  = 1.5
  mass_blend  = 1
}

problem "helmholtz" "wide" {
  wavenumbers = range(1, 81)
  absorption  = 1.5
  mass_blend  = 1
}

# Training data

stage "sample" "train" {
  prior "bumps_in_ring" {
    bumps = 3
  }
  count = local.recipe.cases
  seed  = "train-${var.seed}"
}

stage "simulate" "train" {
  problem = problem.helmholtz.source
  fields  = stage.sample.train
  cells   = 417 # the paper's 500 counts the absorbing layer too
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
  count = 100
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "test" {
  for_each = stage.sample.test
  problem  = problem.helmholtz.source
  fields   = each.value
  cells    = 417
}

stage "noise" "test" {
  for_each = stage.simulate.test
  data     = each.value
  model    = "peak"
  level    = var.noise_level
  seed     = "${each.key}-${var.seed}"
}

stage "simulate" "wide" {
  for_each = stage.sample.test
  problem  = problem.helmholtz.wide
  fields   = each.value
  cells    = 417
}

stage "noise" "wide" {
  for_each = stage.simulate.wide
  data     = each.value
  model    = "peak"
  level    = var.noise_level
  seed     = "${each.key}-${var.seed}"
}

# Networks

stage "train_dnet" "main" {
  data = stage.noise.train
  network {
    widths     = local.recipe.dnet_widths
    snet_width = local.recipe.snet_width
    context    = false
  }
  steps         = local.recipe.steps.dnet
  halve_every   = local.recipe.halve_every
  batch         = local.recipe.batch
  learning_rate = local.recipe.learning_rate
  optimiser     = local.recipe.optimiser
  loss          = "elbo"
  seed          = var.seed
}

stage "train_enet" "main" {
  for_each = { unet = "rescale", fno = "direct" }
  data     = stage.noise.train
  dnet     = stage.train_dnet.main
  cells    = 150
  coarse_inverse "rlm" {
    cells = 30
  }
  network {
    kind    = each.key
    widths  = local.recipe.unet_widths
    width   = local.recipe.fno_width
    modes   = local.recipe.fno_modes
    decoder = each.value
    context = false
  }
  steps         = local.recipe.steps[each.key]
  halve_every   = local.recipe.halve_every
  batch         = local.recipe.batch
  learning_rate = local.recipe.learning_rate
  optimiser     = local.recipe.optimiser
  loss          = "elbo"
  augment       = false
  calibrate     = false
  seed          = var.seed
}

# The tables: every method on every mesh

stage "invert" "rlm" {
  for_each = local.table
  data     = stage.noise.test[each.value.set]
  cells    = each.value.cells
  method "rlm" {}
}

stage "invert" "rlm80" {
  for_each = local.table
  data     = stage.noise.wide[each.value.set]
  cells    = each.value.cells
  method "rlm" {}
}

stage "invert" "unet" {
  for_each = local.table
  data     = stage.noise.test[each.value.set]
  cells    = each.value.cells
  model    = stage.train_enet.main["unet"]
}

stage "invert" "fno" {
  for_each = local.table
  data     = stage.noise.test[each.value.set]
  cells    = each.value.cells
  model    = stage.train_enet.main["fno"]
}

stage "evaluate" "main" {
  for_each = local.table
  estimates = {
    rlm   = stage.invert.rlm[each.key]
    rlm80 = stage.invert.rlm80[each.key]
    unet  = stage.invert.unet[each.key]
    fno   = stage.invert.fno[each.key]
  }
}

output "metrics" {
  value = { for set in keys(local.bumps) : set => stage.evaluate.main["${set}-150"].metrics }
}

output "squared_error_by_mesh" {
  value = {
    for key, result in stage.evaluate.main : key => { for method, scores in result.metrics : method => scores.squared_error }
  }
}

locals {
  published = {
    type1 = {
      30  = { rlm = 0.3349, rlm80 = 0.3250 }
      100 = { rlm = 0.2310, rlm80 = 0.2321, unet = 0.0474, fno = 0.1163 }
      150 = { rlm = 0.2114, rlm80 = 0.1932, unet = 0.0426, fno = 0.0443 }
      200 = { rlm = 0.2087, rlm80 = 0.1728, unet = 0.0406, fno = 0.0449 }
      250 = { rlm = 0.2084, rlm80 = 0.1653, unet = 0.0405, fno = 0.0462 }
      300 = { rlm = 0.2100, rlm80 = 0.1624, unet = 0.0452, fno = 0.0489 }
    }
    type2 = {
      30  = { rlm = 0.3670, rlm80 = 0.3515 }
      100 = { rlm = 0.2727, rlm80 = 0.2763, unet = 0.0693, fno = 0.0969 }
      150 = { rlm = 0.2623, rlm80 = 0.2414, unet = 0.0630, fno = 0.0401 }
      200 = { rlm = 0.2596, rlm80 = 0.2246, unet = 0.0625, fno = 0.0410 }
      250 = { rlm = 0.2581, rlm80 = 0.2191, unet = 0.0630, fno = 0.0425 }
      300 = { rlm = 0.2575, rlm80 = 0.2149, unet = 0.0645, fno = 0.0450 }
    }
  }
}

stage "report" "main" {
  title       = "Helmholtz source problem, as the paper sets it up"
  evaluations = { for set in keys(local.bumps) : set => stage.evaluate.main["${set}-150"] }
  meshes = {
    for set in keys(local.bumps) : set => [for cells in local.cells : stage.evaluate.main["${set}-${cells}"] if cells != 150]
  }
  published = {
    for set, rows in local.published : set => { for method, error in rows[150] : method => { squared_error = error } }
  }
  published_meshes = local.published
  published_in     = "Jia, Wu, Li and Meng (2023)"
}
