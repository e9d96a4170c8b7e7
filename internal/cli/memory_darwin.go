package cli

import "golang.org/x/sys/unix"

// machineMemory returns the machine's memory in bytes, or 0 if that is unknown.
func machineMemory() int64 {
	total, _ := unix.SysctlUint64("hw.memsize")
	return int64(total)
}
