package verify

// programClocks holds the latest programme clock reference (PCR) of each PID. The pcrCheck writes
// it, and other checks read it.
type programClocks = perPID[programClock]

// programClock follows the PCRs of one PID.
type programClock struct {
	// seen says that there has been a PCR, and ticks is the value of the latest.
	seen  bool
	ticks int64
	// packet has the latest PCR. Until there is one, it is the packet from which one is expected.
	packet int64

	// runTicks and runPackets measure the run of PCRs since the last break. They give the rate at
	// which to expect the next PCR.
	runTicks   int64
	runPackets int64
}
