package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// anyDestinationPlan puts every datagram of a capture on air.
const anyDestinationPlan = `
multiplex: {frequency: 602 MHz, constellation: 64-QAM, code_rate: 2/3, guard_interval: 1/8}
services:
  - streams: [{destinations: [0.0.0.0/0, "::/0"], rate: 1400 kbit/s, time_slicing: {cycle: 1 s}}]
`

func TestAnOutsideProgramGetsWhatTheCommandsGive(t *testing.T) {
	program := buildOutsideProgram(t)

	for _, name := range []string{"capture.yaml", "data-broadcast.yaml", "reference.yaml"} {
		t.Run(name, func(t *testing.T) {
			planFile := judge.Root("configs", name)

			compareWithCommands(t, program, planFile, judge.Root("testdata", "demo.pcap"), codesOfExample(planFile))
		})
	}

	// The first two captures have datagrams from 127.0.0.1, which go on air as they are.
	codesOfCaptures := map[string]string{
		"wireshark-wiki/RTP_L16_monaural_sample.pcapng": "source-impossible",
		"wireshark-wiki/h263-over-rtp.pcap":             "source-impossible",
		"wireshark-wiki/sip-rtp-opus.pcap":              "",
		"wireshark-wiki/ipv4frags.pcap":                 "",
		"ndpi/flute.pcapng":                             "",
	}

	for name, codes := range codesOfCaptures {
		t.Run(filepath.Base(name), func(t *testing.T) {
			capture := judge.Recording(t, name)
			planFile := judge.WriteFile(t, "plan.yaml", []byte(anyDestinationPlan))

			compareWithCommands(t, program, planFile, capture, codes)
		})
	}
}

// buildOutsideProgram builds testdata/outside in a module that requires this one, and returns the program's path.
func buildOutsideProgram(t *testing.T) string {
	const module = "github.com/dvbh-playout/dvbh"

	// With this module's own requirements, the build needs nothing that the tests have not downloaded already.
	requirements := strings.Replace(string(judge.ReadFile(t, judge.Root("go.mod"))), module, "example.com/outside", 1)
	requirements += fmt.Sprintf("\nrequire %s v0.0.0\nreplace %[1]s => %q\n", module, judge.Root())

	files := map[string][]byte{
		"go.mod":  []byte(requirements),
		"go.sum":  judge.ReadFile(t, judge.Root("go.sum")),
		"main.go": judge.ReadFile(t, filepath.Join("testdata", "outside", "main.go")),
	}

	folder := t.TempDir()

	for name, content := range files {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o644); err != nil {
			t.Fatal(err)
		}
	}

	program := filepath.Join(folder, "outside.exe")
	judge.Run(t, nil, "go", "build", "-C", folder, "-o", program, ".")

	return program
}

// compareWithCommands plays a plan and verifies the stream, once with the outside program and once with the commands.
// The stream must have findings of the given codes.
func compareWithCommands(t *testing.T, program, planFile, input, codes string) {
	type object = map[string]any

	unmarshal := func(text []byte, v any) {
		if err := json.Unmarshal(text, v); err != nil {
			t.Fatalf("%v in %s", err, text)
		}
	}

	stream := filepath.Join(t.TempDir(), "mux.ts")

	var library struct {
		Summary      object
		Verification object
	}

	unmarshal(judge.Run(t, nil, program, planFile, input, stream), &library)
	fromLibrary := judge.ReadFile(t, stream)

	var summary, verification object

	unmarshal(judge.Run(t, nil, "dvbh", "run", planFile, "--input", input, "--output", stream, "--json"), &summary)

	status := exitGood
	if library.Verification["verdict"] == "errors" {
		status = exitFaults
	}

	printed := mustExit(t, status, "verify", stream, "--plan", planFile, "--json").stdout
	unmarshal([]byte(printed), &verification)

	if !bytes.Equal(fromLibrary, judge.ReadFile(t, stream)) {
		t.Error("the library and the command write different streams")
	}

	// The library's writer has no path, so the outputs differ in their names.
	for _, s := range []object{library.Summary, summary} {
		delete(s["outputs"].([]any)[0].(object), "name")
	}

	if !reflect.DeepEqual(library.Summary, summary) {
		t.Errorf("the library's summary is\n%v\nand the command's\n%v", library.Summary, summary)
	}

	if !reflect.DeepEqual(library.Verification, verification) {
		t.Errorf("the library's verification is\n%v\nand the command's\n%v", library.Verification, verification)
	}

	wantCodes(t, decodeJSON[verifyReport](t, printed), codes)
}
