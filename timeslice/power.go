package timeslice

import "time"

// SyncTime is how long the model terminal needs to switch on and lock (EN 301 192, 9.2.3).
const SyncTime = 250 * time.Millisecond

// PowerSaving returns the share of a cycle, from 0 to 1, for which a receiver is off if each burst
// lasts the given time (EN 301 192, figure 9, without conditional access).
func PowerSaving(burst, cycle time.Duration) float64 {
	const jitterAllowance = Resolution * 3 / 4

	awake := burst + SyncTime + jitterAllowance
	if awake >= cycle {
		return 0
	}

	return 1 - float64(awake)/float64(cycle)
}

// TuneIn returns the mean and the longest time from switching a receiver on to holding a whole
// burst, for a terminal that knows the PID.
func TuneIn(burst, cycle time.Duration) (mean, longest time.Duration) {
	mean = SyncTime + cycle/2 + burst
	longest = SyncTime + cycle + burst

	return mean, longest
}
