// Package dvbh plays a DVB-H channel plan, and judges a recorded multiplex. [Run] and [Verify] go through the same
// code as the commands dvbh run and dvbh verify, and give the same bytes and the same results.
//
// A plan comes from [plan.Load] or [plan.Parse]. Their overrides do what the flags --input and --set do:
//
//	p, err := plan.Load("plan.yaml", plan.Override{Key: "inputs", Values: []string{"encoder.pcap"}})
//	if err != nil {
//		return err
//	}
//
//	summary, err := dvbh.Run(ctx, p, dvbh.RunOptions{Output: w})
//
// The packages beside this one are the parts: mux is the multiplexer alone, and ts, mpe, mpefec, timeslice, psisi, int,
// flute and raptor write and read one format each.
package dvbh
