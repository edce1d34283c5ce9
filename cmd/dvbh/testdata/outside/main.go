// Outside is built by library_test.go as a module of its own, so that it can use nothing but dvbh's public packages.
//
//	outside PLAN INPUT STREAM
//
// It plays the plan with that input into the file STREAM, verifies that file, and prints both results as JSON.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"

	"github.com/dvbh-playout/dvbh"
	"github.com/dvbh-playout/dvbh/plan"
)

func main() {
	if err := run(context.Background(), os.Args[1], os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, planPath, inputPath, streamPath string) error {
	p, err := plan.Load(planPath, plan.Override{Key: "inputs", Values: []string{inputPath}})
	if err != nil {
		return err
	}

	stream, err := os.Create(streamPath)
	if err != nil {
		return err
	}
	defer stream.Close()

	summary, err := dvbh.Run(ctx, p, dvbh.RunOptions{Output: stream})
	if err != nil {
		return err
	}

	recording, err := os.Open(streamPath)
	if err != nil {
		return err
	}
	defer recording.Close()

	verification, err := dvbh.Verify(ctx, recording, dvbh.VerifyOptions{Plan: p})
	if err != nil {
		return err
	}

	return json.NewEncoder(os.Stdout).Encode(struct {
		Summary      *dvbh.Summary
		Verification *dvbh.Verification
	}{Summary: summary, Verification: verification})
}
