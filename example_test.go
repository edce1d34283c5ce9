package dvbh_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/dvbh-playout/dvbh"
	"github.com/dvbh-playout/dvbh/plan"
)

// The demo's plan has a capture of video and audio, a carousel of files, and a service guide.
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
	// News: 723 datagrams in 7 bursts
	// Radio: 201 datagrams in 4 bursts
	// Notices: 123 datagrams in 7 bursts
	// Service guide: 123 datagrams in 7 bursts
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

	// Packet 750 is in the first burst of News.
	damaged := append(bytes.Clone(whole[:750*188]), whole[751*188:]...)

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
