# From the paper's method to vinet's on the Helmholtz source problem, one departure at a time.
# Each row keeps the departures before it, and its steps give it about the same training time.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "effort" {
  description = "Scales the length of every ENet's training."
  default     = 1
}

locals {
  paper = {
    optimiser = "adam", inverse = "rlm", loss = "elbo", calibrate = false, decoder = "rescale", widths = [16, 16, 32, 48, 64, 96]
    batch     = 4, context = false, augment = false, dnet = true, steps = 400
  }
  departures = [
    { name = "paper", changes = {} },
    { name = "muon", changes = { optimiser = "muon" } },
    { name = "tikhonov", changes = { inverse = "tikhonov" } },
    { name = "score_calibrated", changes = { loss = "score", calibrate = true } },
    { name = "pointwise", changes = { decoder = "pointwise", widths = [32, 48], batch = 8, steps = 900 } },
    { name = "context", changes = { context = true } },
    { name = "augment", changes = { augment = true } },
    { name = "no_dnet", changes = { dnet = false, steps = 1100 } },
  ]
  rows = {
    for i, row in local.departures :
    "${i}_${row.name}" => merge(local.paper, [for earlier in slice(local.departures, 0, i + 1) : earlier.changes]...)
  }
}

problem "helmholtz" "source" {
  wavenumbers = range(1, 49)
}

stage "sample" "fields" {
  for_each = { train = 1500, type1 = 100 }
  prior "bumps_in_ring" {
    bumps = 3
  }
  count = each.value
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "clean" {
  for_each = stage.sample.fields
  problem  = problem.helmholtz.source
  fields   = each.value
  cells    = 400
}

stage "noise" "noisy" {
  for_each = { train = [0, 0.08], type1 = [0.05, 0.05] }
  data     = stage.simulate.clean[each.key]
  model    = "peak"
  level    = each.value
  seed     = "${each.key}-${var.seed}"
}

stage "train_dnet" "main" {
  for_each = toset(["elbo", "score"])
  data     = stage.noise.noisy["train"]
  network {
    context = each.key == "score"
  }
  loss = each.key
  seed = var.seed
}

# A block's label cannot depend on the row, so there is a stage for each coarse inverse.

stage "train_enet" "rlm" {
  for_each = { for name, row in local.rows : name => row if row.inverse == "rlm" }
  data     = stage.noise.noisy["train"]
  dnet     = stage.train_dnet.main[each.value.loss]
  cells    = 150
  coarse_inverse "rlm" {
    cells = 30
  }
  network {
    widths  = each.value.widths
    decoder = each.value.decoder
    context = each.value.context
  }
  steps         = ceil(each.value.steps * var.effort)
  batch         = each.value.batch
  optimiser     = each.value.optimiser
  learning_rate = each.value.optimiser == "adam" ? 0.001 : 0.004
  halve_every   = each.value.optimiser == "adam" ? ceil(0.4 * each.value.steps * var.effort) : 0
  loss          = each.value.loss
  augment       = each.value.augment
  calibrate     = each.value.calibrate
  seed          = var.seed
}

stage "train_enet" "tikhonov" {
  for_each = { for name, row in local.rows : name => row if row.inverse == "tikhonov" }
  data     = stage.noise.noisy["train"]
  dnet     = each.value.dnet ? stage.train_dnet.main[each.value.loss] : null
  cells    = 150
  coarse_inverse "tikhonov" {
    cells = 30
  }
  network {
    widths   = each.value.widths
    decoder  = each.value.decoder
    context  = each.value.context
    residual = each.value.decoder == "rescale"
  }
  steps     = ceil(each.value.steps * var.effort)
  batch     = each.value.batch
  loss      = each.value.loss
  augment   = each.value.augment
  calibrate = each.value.calibrate
  refit     = false
  seed      = var.seed
}

stage "invert" "row" {
  for_each = merge(stage.train_enet.rlm, stage.train_enet.tikhonov)
  data     = stage.noise.noisy["type1"]
  model    = each.value
}

stage "evaluate" "main" {
  estimates = stage.invert.row
}

stage "report" "main" {
  title       = "From the paper's method to vinet's"
  evaluations = { type1 = stage.evaluate.main }
}

output "table" {
  value = { for row, scores in stage.evaluate.main.metrics : row => { squared_error = scores.squared_error, coverage_90 = scores.coverage_90 } }
}
