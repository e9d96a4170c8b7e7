# A study over seeds, noise levels and networks on the quickstart's problem: 12 trainings of ENet.
# Stages that several of them share, such as the simulations and each DNet, run once.
# The same file serves on one machine and with `--executor slurm`.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "repeats" {
  description = "Seeds for each noise level and network. Each draws its own noise and starting weights."
  default     = 3
}

variable "noise_levels" {
  description = "Noise on the training and test data, as fractions of each wavenumber's peak."
  type        = list(number)
  default     = [0.02, 0.08]
}

variable "networks" {
  description = "The kinds of ENet to compare."
  type        = list(string)
  default     = ["unet", "fno"]
}

variable "steps" {
  description = "Training steps for each ENet."
  default     = 500
}

locals {
  repeats = range(1, var.repeats + 1)
  trials = {
    for t in setproduct(var.noise_levels, local.repeats) :
    "${t[0]}/${t[1]}" => { level = t[0], seed = "${var.seed}-${t[1]}" }
  }
  trainings = {
    for t in setproduct(keys(local.trials), var.networks) :
    "${t[0]}/${t[1]}" => { trial = t[0], network = t[1] }
  }
}

problem "helmholtz" "source" {
  wavenumbers = range(2, 25, 2)
}

# Once for the whole study

stage "sample" "clean" {
  for_each = { train = 400, test = 40 }
  prior "bumps_in_ring" {
    bumps = 3
  }
  count = each.value
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "clean" {
  for_each = stage.sample.clean
  problem  = problem.helmholtz.source
  fields   = each.value
  cells    = 96
}

# Once for each noise level and seed

stage "noise" "train" {
  for_each = local.trials
  data     = stage.simulate.clean["train"]
  model    = "peak"
  level    = each.value.level
  seed     = "train-${each.value.seed}"
}

stage "noise" "test" {
  for_each = local.trials
  data     = stage.simulate.clean["test"]
  model    = "peak"
  level    = each.value.level
  seed     = "test-${each.value.seed}"
}

stage "train_dnet" "main" {
  for_each = local.trials
  data     = stage.noise.train[each.key]
  steps    = 300
  seed     = each.value.seed
}

# Once for each network too

stage "train_enet" "main" {
  for_each = local.trainings
  data     = stage.noise.train[each.value.trial]
  dnet     = stage.train_dnet.main[each.value.trial]
  cells    = 48
  coarse_inverse "tikhonov" {
    cells = 15
  }
  network {
    kind   = each.value.network
    widths = [16, 32]
    width  = 16
    modes  = 4
  }
  steps = var.steps
  nodes = 512
  seed  = local.trials[each.value.trial].seed

  # Only a cluster reads this block, and changing it recomputes nothing.
  resources {
    cpus = 1
  }
}

stage "invert" "main" {
  for_each = local.trainings
  data     = stage.noise.test[each.value.trial]
  cells    = 48
  model    = stage.train_enet.main[each.key]
}

stage "evaluate" "main" {
  for_each  = local.trials
  estimates = { for network in var.networks : network => stage.invert.main["${each.key}/${network}"] }
}

# Noise level -> network -> the mean and the sample standard deviation of each metric over the seeds.
output "summary" {
  value = {
    for level in var.noise_levels : level => {
      for network in var.networks : network => merge([
        for metric in ["squared_error", "coverage_90"] : {
          "${metric}_mean" = mean([for r in local.repeats : stage.evaluate.main["${level}/${r}"].metrics[network][metric]])
          "${metric}_std"  = stddev([for r in local.repeats : stage.evaluate.main["${level}/${r}"].metrics[network][metric]])
        }
      ]...)
    }
  }
}
