package plan_test

import (
	"fmt"
	"log"

	"github.com/dvbh-playout/dvbh/plan"
)

// The bit rate follows from the modulation. A mistake says where it is.
func Example() {
	text := []byte(`
multiplex:
  frequency: 602 MHz
  bandwidth: 8 MHz
  mode: 8k
  constellation: 16-QAM
  code_rate: 1/2
  guard_interval: 1/8
services:
  - name: News
    streams: [{pid: 0x101, destinations: [239.1.1.1], rate: 400 kbit/s}]
`)

	p, err := plan.Parse(text, "plan.yaml")
	if err != nil {
		log.Fatal(err)
	}

	fmt.Println(p.Multiplex.Clock.BitRate(), "with", p.Services[0].Name, "on", p.Streams[0].PID)

	withoutUnit := plan.Override{Key: "multiplex.frequency", Values: []string{"602"}, Origin: "--set"}
	_, err = plan.Parse(text, "plan.yaml", withoutUnit)
	fmt.Println(err)

	// Output:
	// 11.058824 Mbit/s with News on 0x0101
	// --set: multiplex.frequency: found "602": the number needs a unit; did you mean "602 MHz"?
}
