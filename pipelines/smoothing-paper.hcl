# The smoothing problem as the paper sets it up: its two phases, loss, networks and tables.
# By default it keeps the method and cuts what sets the cost: local.recipe lists every change.
# `--var scale=1` runs the paper's whole recipe, which takes days on a laptop.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "noise_level" {
  description = "Noise on the test data, as a fraction of each datum."
  default     = 0.1
}

variable "scale" {
  description = "If set, the paper's own recipe is run, for this share of its steps."
  type        = number
  default     = null
}

variable "threshold" {
  description = "That of the networks' TSVD: 0.2, or the paper's 1 in its own recipe."
  type        = number
  default     = null
}

locals {
  ripples = { type1 = 0, type2 = 0.2 } # of the mean; type 2 is never seen in training
}

locals {
  epoch = 500 * coalesce(var.scale, 1) # steps
  paper = {
    cases         = 1000
    threshold     = 1
    dnet_widths   = [64, 128, 256]
    snet_width    = 64
    unet_widths   = [64, 128, 256, 512]
    fno_width     = 32
    fno_modes     = 12
    steps         = { dnet = ceil(70 * local.epoch), unet = ceil(15 * local.epoch), fno = ceil(15 * local.epoch) }
    batch         = 16
    optimiser     = "adam"
    learning_rate = 1e-4
    halve_every   = ceil(10 * local.epoch)
  }
  small = {
    cases         = 4000
    threshold     = 0.2 # not for cost: at 1, the 20 modes that are left hold too little
    dnet_widths   = [16, 32, 48]
    snet_width    = 16
    unet_widths   = [16, 16, 32, 48, 64] # narrow, but deep enough to see the whole field
    fno_width     = 32
    fno_modes     = 12
    steps         = { dnet = 10000, unet = 1500, fno = 2500 }
    batch         = 4
    optimiser     = "muon"
    learning_rate = 0.004
    halve_every   = 0 # the rate falls in a line
  }
  recipe = var.scale == null ? local.small : local.paper
}

locals {
  cells = [30, 50, 100, 150, 200, 250, 300]
  table = merge([
    for set in keys(local.ripples) : { for cells in local.cells : "${set}-${cells}" => { set = set, cells = cells } }
  ]...)
}

problem "smoothing" "source" {
  alpha = 0.1
}

# Training data

stage "sample" "train" {
  prior "gaussian" {}
  count = local.recipe.cases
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
  level = [0, 0.1] # drawn for each case
  seed  = "train-${var.seed}"
}

# Test data

stage "sample" "test" {
  for_each = local.ripples
  prior "gaussian" {
    ripple = each.value
  }
  count = 100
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
  cells    = 100
  coarse_inverse "tsvd" {
    cells     = 30
    threshold = coalesce(var.threshold, local.recipe.threshold)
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

stage "invert" "tsvd" {
  for_each = local.table
  data     = stage.noise.test[each.value.set]
  cells    = each.value.cells
  method "tsvd" {
    threshold = 1
  }
}

stage "invert" "mfvi" {
  for_each = local.table
  data     = stage.noise.test[each.value.set]
  cells    = each.value.cells
  method "mfvi" {}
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

# The true posterior, whose error no method can beat on average.
stage "invert" "exact" {
  for_each = { for key, row in local.table : key => row if row.cells == 100 }
  data     = stage.noise.test[each.value.set]
  cells    = each.value.cells
  method "exact" {}
}

stage "evaluate" "main" {
  for_each = local.table
  estimates = merge({
    tsvd = stage.invert.tsvd[each.key]
    mfvi = stage.invert.mfvi[each.key]
    unet = stage.invert.unet[each.key]
    fno  = stage.invert.fno[each.key]
  }, { for key, result in stage.invert.exact : "exact" => result if key == each.key })
}

stage "invert" "threshold" {
  for_each = merge([
    for cells in local.cells : { for t in [2, 1.5, 1, 0.5, 0.1] : "${cells} cells, threshold ${t}" => { cells = cells, threshold = t } }
  ]...)
  data  = stage.noise.test["type2"]
  cells = each.value.cells
  method "tsvd" {
    threshold = each.value.threshold
  }
}

stage "evaluate" "thresholds" {
  estimates = stage.invert.threshold
}

output "tsvd_thresholds" {
  value = { for name, scores in stage.evaluate.thresholds.metrics : name => scores.squared_error }
}

output "metrics" {
  value = { for set in keys(local.ripples) : set => stage.evaluate.main["${set}-100"].metrics }
}

output "squared_error_by_mesh" {
  value = {
    for key, result in stage.evaluate.main : key => { for method, scores in result.metrics : method => scores.squared_error }
  }
}

locals {
  published = {
    type1 = {
      30  = { tsvd = 0.1406, mfvi = 0.2301, unet = 0.0878, fno = 0.0786 }
      50  = { tsvd = 0.1413, mfvi = 0.2328, unet = 0.0933, fno = 0.0822 }
      100 = { tsvd = 0.1457, mfvi = 0.2499, unet = 0.0972, fno = 0.0854 }
      150 = { tsvd = 0.1481, mfvi = 0.2504, unet = 0.0982, fno = 0.0865 }
      200 = { tsvd = 0.1494, mfvi = 0.2371, unet = 0.0989, fno = 0.0870 }
      250 = { tsvd = 0.1498, mfvi = 0.2499, unet = 0.0991, fno = 0.0871 }
      300 = { tsvd = 0.1499, mfvi = 0.2406, unet = 0.0991, fno = 0.0871 }
    }
    type2 = {
      30  = { tsvd = 0.1484, mfvi = 0.3287, unet = 0.0881, fno = 0.0802 }
      50  = { tsvd = 0.1439, mfvi = 0.3191, unet = 0.0940, fno = 0.0849 }
      100 = { tsvd = 0.1448, mfvi = 0.3218, unet = 0.0980, fno = 0.0881 }
      150 = { tsvd = 0.1455, mfvi = 0.3279, unet = 0.0989, fno = 0.0888 }
      200 = { tsvd = 0.1456, mfvi = 0.3614, unet = 0.0996, fno = 0.0894 }
      250 = { tsvd = 0.1482, mfvi = 0.3535, unet = 0.0997, fno = 0.0894 }
      300 = { tsvd = 0.1482, mfvi = 0.3520, unet = 0.0999, fno = 0.0896 }
    }
  }
}

stage "report" "main" {
  title       = "Smoothing problem, as the paper sets it up"
  evaluations = { for set in keys(local.ripples) : set => stage.evaluate.main["${set}-100"] }
  meshes = {
    for set in keys(local.ripples) : set => [for cells in local.cells : stage.evaluate.main["${set}-${cells}"] if cells != 100]
  }
  published = {
    for set, rows in local.published : set => { for method, error in rows[100] : method => { squared_error = error } }
  }
  published_meshes = local.published
  published_in     = "Jia, Wu, Li and Meng (2023)"
}
