package slurm

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vinet-project/vinet/pipeline"
)

const (
	unlimited = math.MaxInt32
	// usualCPUs is the most that a job asks for unless it is told to.
	usualCPUs = 8
	// What an estimate is given on top: for start-up, transfers and the runtime.
	spareMinutes   = 10
	spareMebibytes = 512
)

// A nodeKind is the size of some nodes, and their partition's time limit.
type nodeKind struct {
	partition                string
	isDefault                bool
	cpus, mebibytes, minutes int
}

type cluster []nodeKind

// A request is what a job asks of Slurm.
type request struct {
	given                    pipeline.Resources
	cpus, mebibytes, minutes int
	largest                  nodeKind
}

// largest returns the node with the most memory among those in the partitions
// that have enough CPUs. If Slurm shows no such partition, sbatch is left to judge.
func (c cluster) largest(partitions string, cpus int) (best nodeKind, err error) {
	names, most := strings.Split(cmp.Or(partitions, os.Getenv("SBATCH_PARTITION")), ","), 0
	for _, n := range c {
		if !slices.Contains(names, n.partition) && (names[0] != "" || !n.isDefault) {
			continue
		}
		if most = max(most, n.cpus); n.cpus >= cpus && n.mebibytes >= best.mebibytes {
			best = n
		}
	}
	switch {
	case most == 0:
		return nodeKind{cpus: unlimited, mebibytes: unlimited, minutes: unlimited}, nil
	case best.cpus == 0:
		// Slurm would accept this job, and keep it waiting for ever.
		return best, fmt.Errorf("the resources block asks for %d cpus, and the partition's largest node has %d", cpus, most)
	}
	return best, nil
}

// request fills in what the resources block leaves out from the task's
// estimate, within what the partition offers.
func (c cluster) request(task pipeline.Task) (r request, err error) {
	given, estimate := task.Resources, task.Estimate
	if r.largest, err = c.largest(given.Partition, given.CPUs); err != nil {
		return r, err
	}
	r.given = given
	// A further core is worth its wait in the queue if it has a minute of work.
	r.cpus = cmp.Or(given.CPUs, min(cmp.Or(estimate.Threads, usualCPUs), usualCPUs, r.largest.cpus, 1+int(estimate.Time/time.Minute)))
	r.mebibytes = cmp.Or(mebibytes(given.Memory), min(mebibytes(estimate.Memory)*3/2+spareMebibytes, r.largest.mebibytes))
	r.minutes = cmp.Or(minutes(given.Time), min(minutes(3*estimate.Time/time.Duration(r.cpus))+spareMinutes, r.largest.minutes))
	return r, nil
}

func mebibytes(bytes int64) int   { return int((bytes + 1<<20 - 1) >> 20) }
func minutes(d time.Duration) int { return int(math.Ceil(d.Minutes())) }

// raiseMemory doubles a default, and reports whether there was room to.
func (r *request) raiseMemory() bool {
	if r.given.Memory != 0 || r.mebibytes >= r.largest.mebibytes {
		return false
	}
	r.mebibytes = min(2*r.mebibytes, r.largest.mebibytes)
	return true
}

func (r *request) raiseTime() {
	if r.given.Time == 0 {
		r.minutes = min(2*r.minutes, r.largest.minutes)
	}
}

func (r request) flags() []string {
	flags := []string{
		"--nodes=1", "--ntasks=1", "--cpus-per-task=" + strconv.Itoa(r.cpus),
		fmt.Sprintf("--mem=%dM", r.mebibytes), "--time=" + strconv.Itoa(r.minutes),
	}
	if r.given.Partition != "" {
		flags = append(flags, "--partition="+r.given.Partition)
	}
	if r.given.Account != "" {
		flags = append(flags, "--account="+r.given.Account)
	}
	return flags
}
