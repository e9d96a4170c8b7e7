variable "steps" {
  default = 600
}

variable "learning_rate" {
  default = 0.004
}

problem "smoothing" "main" {}

stage "sample" "main" {
  prior "bumps_in_ring" {}
  count = 20
}

stage "simulate" "main" {
  problem = problem.smoothing.main
  fields  = stage.sample.main
  cells   = 20

  resources {}
}

stage "noise" "main" {
  data  = stage.simulate.main
  model = "peak"
  level = 0.05
}

stage "train_dnet" "main" {
  for_each      = toset(["it's $(text) `too` %j"])
  data          = stage.noise.main
  steps         = var.steps
  learning_rate = var.learning_rate

  resources {
    cpus      = 2
    memory    = "700MiB"
    time      = "7m"
    partition = "main"
    account   = "a lab's"
  }
}
