package playout

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/plan"
)

// IsLive reports whether a plan runs in real time under these options.
func (o *Options) IsLive(p *plan.Plan) bool {
	return o.redirect(p).IsLive()
}

// UnreadInput returns why the first input or data stream that broke off did so, or nil if all were read to their end.
func (r *Result) UnreadInput() error {
	for _, in := range r.Inputs {
		if in.Err != nil {
			return fmt.Errorf("input: %s: %w; all before that went on air", in.Name, in.Err)
		}
	}

	for _, data := range r.Data {
		if data.Err != nil {
			return fmt.Errorf("%v %s: %w; all before that went on air", data.Plan.Kind, data.Plan.Path, data.Err)
		}
	}

	return nil
}
