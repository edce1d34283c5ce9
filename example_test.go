package dvbh_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/dvbh-playout/dvbh"
	"github.com/dvbh-playout/dvbh/plan"
)

// The demo's plan has a video clip, a sound clip, a carousel of files, and a service guide.
func ExampleRun() {
	p, err := plan.Load("configs/demo.yaml")
	if err != nil {
		log.Fatal(err)
	}

	var stream bytes.Buffer

	summary, err := dvbh.Run(context.Background(), p, dvbh.RunOptions{Output: &stream})
	if err != nil {
		log.Fatal(err)
	}

	for _, s := range summary.Streams {
		fmt.Printf("%s: %d datagrams in %d bursts\n", s.Service, s.Sent, s.Bursts)
	}

	// Output:
	// News: 329 datagrams in 8 bursts
	// Radio: 123 datagrams in 4 bursts
	// Notices: 140 datagrams in 8 bursts
	// Service guide: 137 datagrams in 8 bursts
}

// A multiplex is clean beside its own plan, and has errors once a packet of a burst is gone.
func ExampleVerify() {
	ctx := context.Background()

	p, err := plan.Load("configs/demo.yaml")
	if err != nil {
		log.Fatal(err)
	}

	var stream bytes.Buffer

	if _, err := dvbh.Run(ctx, p, dvbh.RunOptions{Output: &stream}); err != nil {
		log.Fatal(err)
	}

	whole := stream.Bytes()

	// Packet 15460 is in the second burst of News.
	damaged := append(bytes.Clone(whole[:15460*188]), whole[15461*188:]...)

	for _, recording := range [][]byte{whole, damaged} {
		result, err := dvbh.Verify(ctx, bytes.NewReader(recording), dvbh.VerifyOptions{Plan: p})
		if err != nil {
			log.Fatal(err)
		}

		fmt.Println(result.Verdict)

		for _, finding := range result.Findings {
			fmt.Printf("  %s on PID %v\n", finding.Code, *finding.PID)
		}
	}

	// Output:
	// clean
	// errors
	//   continuity on PID 0x0101
	//   frame-damaged on PID 0x0101
}
