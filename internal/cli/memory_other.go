//go:build !linux && !darwin && !windows

package cli

// machineMemory returns 0: on this system the machine's memory is unknown.
func machineMemory() int64 { return 0 }
