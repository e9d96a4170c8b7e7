# Electrical impedance tomography of a water tank with plastic and metal objects in it.
# The tank is that of the Kuopio Tomography Challenge 2023, and the cases are simulated.
# One model takes the data of all 32 electrodes, or what is left with up to 12 of them gone.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "instrument" {
  description = "A MATLAB file whose Injref and Mpat replace the built-in patterns."
  default     = ""
}

variable "training_cases" {
  description = "The number of simulated tanks to train on."
  default     = 40000
}

variable "test_cases" {
  description = "The number of cases in each test set."
  default     = 200
}

variable "effort" {
  description = "Scales the length of the training."
  default     = 1
}

variable "sampler" {
  description = "Whether the U-Net gets a sampler, whose samples are then scored."
  default     = false
}

locals {
  built_in = var.instrument == ""

  # Every other electrode drives current: into its neighbour, and into each of four sinks.
  pairs = concat(
    [for from in range(0, 32, 2) : [from, (from + 2) % 32]],
    [for sink in range(0, 32, 8) : [for from in range(0, 32, 2) : [from, sink] if from != sink]]...
  )
  currents = [for pair in local.pairs : [for l in range(32) : l == pair[0] ? 1.414 : l == pair[1] ? -1.414 : 0]]
  voltages = [for m in range(31) : [for l in range(32) : l == m ? 1 : l == m + 1 ? -1 : 0]]

  # The objects, the noise and the drifts are fitted to the challenge's four training targets.
  materials = [[-5, -4], [2.2, 3.8]] # ln(σ/σ₀) of plastic and of metal
  objects   = [0.09, 0.24]           # their reach from their centres, in diameters of the tank

  # The 31st electrode is poor, and so are two of the injections through it.
  level      = [0.0003, 0.0012]
  shared     = [0.1, 0.3]
  gain       = [0.9, 1.04]
  gain_error = [0.005, 0.01]
  size       = [for i in range(76) : [for m in range(31) : i != 45 && i != 60 ? 1 : m < 29 ? 4 : 100]]

  # The electrodes that each test set lacks.
  gone = { complete = [], four_gone = range(4), twelve_gone = range(12) }
}

problem "eit" "tank" {
  radius            = 0.115
  electrodes        = 32
  electrode_width   = 5.625
  background        = [0.70, 0.86] # the water drifts between the reference and the reading
  contact_impedance = [3e-5, 1.3e-4]
  current_drift     = [0.001, 0.005]
  channel_drift     = [0.0003, 0.0015]
  crosstalk         = [0.0001, 0.0005]
  electrode_error   = [for l in range(32) : l == 30 ? 0.02 : 0]

  currents       = local.built_in ? local.currents : null
  currents_file  = local.built_in ? null : var.instrument
  currents_array = local.built_in ? null : "Injref"
  voltages       = local.built_in ? local.voltages : null
  voltages_file  = local.built_in ? null : var.instrument
  voltages_array = local.built_in ? null : "Mpat"
}

# Training data

stage "sample" "train" {
  prior "inclusions" {
    domain    = "disc"
    materials = local.materials
    size      = local.objects
  }
  count = var.training_cases
  seed  = "train-${var.seed}"
}

stage "simulate" "train" {
  problem = problem.eit.tank
  fields  = stage.sample.train
}

stage "noise" "train" {
  data            = stage.simulate.train
  model           = "gaussian"
  level           = local.level
  shared          = local.shared
  gain            = local.gain
  axis_gain_error = local.gain_error
  size            = local.size

  # Most cases lack the first 0, 2, … or 12 electrodes, and the others a run of them anywhere.
  missing_patterns   = [for count in range(0, 14, 2) : range(count)]
  pattern_share      = 0.8
  missing_sensors    = [1, 12]
  missing_neighbours = true
  seed               = "train-${var.seed}"
}

# Test data

stage "sample" "test" {
  for_each = local.gone
  prior "inclusions" {
    domain    = "disc"
    materials = local.materials
    size      = local.objects
  }
  count = var.test_cases
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "test" {
  for_each = stage.sample.test
  problem  = problem.eit.tank
  fields   = each.value
}

stage "noise" "test" {
  for_each         = stage.simulate.test
  data             = each.value
  model            = "gaussian"
  level            = local.level
  shared           = local.shared
  gain             = local.gain
  axis_gain_error  = local.gain_error
  size             = local.size
  missing_patterns = [local.gone[each.key]]
  seed             = "${each.key}-${var.seed}"
}

# The network

stage "train_enet" "main" {
  for_each = { unet = 5500 }
  data     = stage.noise.train
  coarse_inverse "regression" {
    cells = 31
  }
  network {
    widths   = [48, 64, 96]
    residual = false
    position = true
  }
  class_edges = [-1, 1] # resistive, water, conductive
  bounds      = [-5, 4.4]
  batch       = 16
  steps       = ceil(each.value * var.effort)
  validation  = 0.02
  seed        = var.seed
}

stage "train_sampler" "main" {
  for_each = var.sampler ? { unet = 2000 } : {}
  model    = stage.train_enet.main[each.key]
  data     = stage.noise.train
  steps    = ceil(each.value * var.effort)
  seed     = var.seed
}

# Comparison

stage "invert" "unet" {
  for_each = stage.noise.test
  data     = each.value
  model    = var.sampler ? stage.train_sampler.main["unet"] : stage.train_enet.main["unet"]
  samples  = var.sampler ? 100 : 0
}

stage "evaluate" "main" {
  for_each = stage.noise.test
  estimates = {
    unet = stage.invert.unet[each.key]
  }
}

stage "report" "main" {
  title       = "Impedance tomography of a water tank"
  evaluations = stage.evaluate.main
}

output "metrics" {
  value = { for set, result in stage.evaluate.main : set => result.metrics }
}

# The classical method is far slower for each case, so it is compared on a few.

stage "sample" "few" {
  prior "inclusions" {
    domain    = "disc"
    materials = local.materials
    size      = local.objects
  }
  count = 8
  seed  = "few-${var.seed}"
}

stage "simulate" "few" {
  problem = problem.eit.tank
  fields  = stage.sample.few
}

stage "noise" "few" {
  data            = stage.simulate.few
  model           = "gaussian"
  level           = local.level
  shared          = local.shared
  gain            = local.gain
  axis_gain_error = local.gain_error
  size            = local.size
  seed            = "few-${var.seed}"
}

stage "invert" "gauss_newton" {
  data = stage.noise.few
  method "gauss_newton" {
    iterations = 4
    penalty    = "matern"
    strength   = 1e-5
  }
}

stage "invert" "unet_on_few" {
  data  = stage.noise.few
  model = stage.train_enet.main["unet"]
}

stage "evaluate" "few" {
  estimates = {
    gauss_newton = stage.invert.gauss_newton
    unet         = stage.invert.unet_on_few
  }
}

output "baseline" {
  value = stage.evaluate.few.metrics
}

check "the_classes_are_calibrated" {
  condition = alltrue([for result in stage.evaluate.main : result.metrics.unet.calibration_error <= 0.01])
  message   = "The probabilities of the classes are off the observed shares by over 0.01 on average."
}

check "beats_gauss_newton" {
  condition = stage.evaluate.few.metrics.unet.squared_error < stage.evaluate.few.metrics.gauss_newton.squared_error
  message   = "The U-Net's squared error is not below that of Gauss-Newton."
}
