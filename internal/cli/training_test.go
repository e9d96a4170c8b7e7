package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const training = `
variable "steps" { default = 60 }
variable "rate" { default = 0.004 }
problem "helmholtz" "p" {
  wavenumbers = range(1, 9)
  sensors     = [for i in range(8) : [i / 7, i % 2]]
}
stage "sample" "s" {
  prior "bumps" {}
  count = 40
}
stage "simulate" "s" {
  problem = problem.helmholtz.p
  fields  = stage.sample.s
  cells   = 32
}
stage "noise" "s" {
  data  = stage.simulate.s
  level = 0.05
}
stage "train_dnet" "s" {
  data          = stage.noise.s
  steps         = var.steps
  learning_rate = var.rate
  network {
    widths      = [16]
    snet_layers = 2
  }
}
stage "train_enet" "s" {
  data  = stage.noise.s
  dnet  = stage.train_dnet.s
  cells = 8
  steps = var.steps
  coarse_inverse "tikhonov" { cells = 3 }
  network {
    widths         = [16]
    decoder_widths = [16]
  }
}
`

// Each long stage is killed at its first checkpoint, and interrupted at a later one.
func TestRealStagesResumeToTheSameDigests(t *testing.T) {
	t.Parallel()
	f := newFolder(t, training)
	want := f.run("--store", "undisturbed").exits(0).digests()
	for _, address := range []string{"stage.simulate.s", "stage.train_dnet.s", "stage.train_enet.s"} {
		for _, signal := range []os.Signal{os.Kill, os.Interrupt} {
			p := f.run("--target", address, "--force", address, "--checkpoint-every", "1ns", "--log-level", "debug")
			f.await(p.log, `"message":"checkpoint"`)
			_ = p.signal(signal).cmd.Wait()
		}
		// On a fast disk the stage may have finished first, and then there is nothing to resume.
		left, _ := os.ReadDir(f.path(".vinet/checkpoints"))
		p := f.run("--target", address, "--force", address).exits(0)
		if resumed := strings.Contains(readFile(t, f.path(p.log)), "resuming"); resumed != (len(left) > 0) {
			t.Errorf("%s: resumed is %v with %d checkpoints", address, resumed, len(left))
		}
		t.Logf("%s resumed from %d checkpoints", address, len(left))
	}
	f.run().exits(0).hasDigests(want)
}

func TestDivergenceGivesAdviceAndCachesNothing(t *testing.T) {
	t.Parallel()
	f := newFolder(t, training)
	f.run("--var", "rate=1e12", "--checkpoint-every", "1ns").exits(exitError, "stage.train_dnet.s: training diverged", "lower learning_rate")
	f.start("plan", "p.hcl", "--var", "rate=1e12").exits(0, "will run  stage.train_dnet.s", "2 to run, 3 cached")
	if left, _ := filepath.Glob(f.path(".vinet/checkpoints/*")); len(left) > 0 {
		t.Errorf("the diverged stage left %v", left)
	}
}
