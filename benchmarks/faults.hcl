# The scanner of tomography.hcl, with wild readings and faulty detectors. Three models of equal
# training meet the same objects and the same ordinary noise, with and without faults.

variable "seed" {
  description = "Changes every random draw of the experiment."
  default     = 1
}

variable "steps" {
  description = "The length of each model's training."
  default     = 1600
}

problem "matrix" "scanner" {
  path        = "../pipelines/tomography.npz"
  field_shape = [64, 64]
  data_shape  = [12, 92]
}

stage "sample" "objects" {
  for_each = { train = 8000, test = 200 }
  prior "shapes" {
    shapes = [3, 6]
  }
  count = each.value
  seed  = "${each.key}-${var.seed}"
}

stage "simulate" "objects" {
  for_each = stage.sample.objects
  problem  = problem.matrix.scanner
  fields   = each.value
}

stage "noise" "train" {
  for_each       = { sound = { share = 0, sensors = 0 }, faulty = { share = 0.08, sensors = 2 } }
  data           = stage.simulate.objects["train"]
  model          = "peak"
  level          = [0.005, 0.04]
  outliers       = [0, each.value.share]
  faulty_sensors = [0, each.value.sensors]
  seed           = "train-${var.seed}"
}

stage "noise" "test" {
  for_each       = { sound = { share = 0, sensors = 0 }, wild = { share = 0.05, sensors = 0 }, dead = { share = 0, sensors = 1 } }
  data           = stage.simulate.objects["test"]
  model          = "peak"
  level          = 0.02
  outliers       = each.value.share
  faulty_sensors = each.value.sensors
  faults         = ["dead"]
  seed           = "test-${var.seed}"
}

stage "train_dnet" "main" {
  data = stage.noise.train["faulty"]
  network {
    widths     = [16, 32]
    snet_width = 32
  }
  steps = 2000
  seed  = var.seed
}

stage "train_enet" "main" {
  for_each = { two_phases = "faulty", one_phase = "faulty", unprepared = "sound" }
  data     = stage.noise.train[each.value]
  dnet     = each.key == "two_phases" ? stage.train_dnet.main : null
  network {
    widths  = [16, 32]
    rounds  = 4
    decoder = "rescale"
  }
  bounds = [0, null]
  nodes  = 0
  batch  = 4
  steps  = var.steps
  seed   = var.seed
}

stage "invert" "model" {
  for_each = merge([
    for set in keys(stage.noise.test) : { for model in keys(stage.train_enet.main) : "${set} ${model}" => [set, model] }
  ]...)
  data  = stage.noise.test[each.value[0]]
  model = stage.train_enet.main[each.value[1]]
}

# Total variation at its best: the strength has the least error on each test set itself.
stage "invert" "tv" {
  for_each = stage.noise.test
  data     = each.value
  method "tv" {
    choice = "best"
    bounds = [0, null]
  }
}

stage "evaluate" "main" {
  for_each = stage.noise.test
  estimates = merge(
    { tv = stage.invert.tv[each.key] },
    { for model in keys(stage.train_enet.main) : model => stage.invert.model["${each.key} ${model}"] }
  )
}

stage "report" "main" {
  title       = "Tomography with faulty readings"
  evaluations = stage.evaluate.main
}

output "metrics" {
  value = { for set, result in stage.evaluate.main : set => result.metrics }
}
