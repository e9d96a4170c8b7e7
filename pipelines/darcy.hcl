# The log-permeability of an aquifer, from the heads in its wells. The solver is darcy.py,
# which needs NumPy and SciPy: a pattern for bringing a simulator of your own.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "python" {
  description = "A Python that has NumPy and SciPy."
  default     = "python3"
}

variable "training_cases" {
  description = "The number of simulated aquifers to train on."
  default     = 100000
}

variable "effort" {
  description = "Scales the length of the training."
  default     = 1
}

locals {
  noise = 0.03 # in the logarithm of a head, so 3% of it
  sets  = { aquifers = 200 }
}

problem "external" "aquifer" {
  field_shape = [32, 32]
  data_shape  = [4, 36] # injectors, wells
  command     = [var.python, "darcy.py"]
  files       = ["darcy.py"]
  batch       = 1000 # a case takes a millisecond, and starting Python some hundreds
}

# Training data

stage "sample" "train" {
  prior "matern" {
    length = 0.2
  }
  count = var.training_cases
  seed  = "train-${var.seed}"
}

stage "simulate" "train" {
  problem = problem.external.aquifer
  fields  = stage.sample.train
}

stage "noise" "train" {
  data  = stage.simulate.train
  model = "gaussian"
  level = local.noise
  seed  = "train-${var.seed}"
}

# Test data

stage "sample" "test" {
  for_each = local.sets
  prior "matern" {
    length = 0.2
  }
  count = each.value
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "test" {
  for_each = stage.sample.test
  problem  = problem.external.aquifer
  fields   = each.value
}

stage "noise" "test" {
  for_each = stage.simulate.test
  data     = each.value
  model    = "gaussian"
  level    = local.noise
  seed     = "${each.key}-${var.seed}"
}

# The network

stage "train_enet" "main" {
  for_each = { unet = 7000 }
  data     = stage.noise.train
  network {
    position = true # the wells are always in the same places
  }
  steps     = ceil(each.value * var.effort)
  keep_best = true
  seed      = var.seed
}

# Scores

stage "invert" "unet" {
  for_each = stage.noise.test
  data     = each.value
  model    = stage.train_enet.main["unet"]
}

stage "evaluate" "main" {
  for_each = stage.noise.test
  estimates = {
    unet = stage.invert.unet[each.key]
  }
}

stage "report" "main" {
  title       = "An aquifer's log-permeability from the heads in its wells"
  evaluations = stage.evaluate.main
}

output "metrics" {
  value = { for set, result in stage.evaluate.main : set => result.metrics }
}

check "the_band_holds" {
  condition = alltrue([for result in stage.evaluate.main : abs(result.metrics.unet.coverage_90 - 0.9) <= 0.03])
  message   = "The 90% band covers the truth less or more often than it claims."
}
