package playout

import "github.com/dvbh-playout/dvbh/plan"

// redirect returns a copy of a plan whose stream goes to Options.Output in place of the plan's outputs, or the plan
// itself if that option is not set. As with the flag --output, a recording that the plan asks for is still made.
//
// A plan that is derived from another is read from its text again, so each such plan must be redirected anew.
func (o *Options) redirect(p *plan.Plan) *plan.Plan {
	if o.Output == nil {
		return p
	}

	redirected := *p
	redirected.Outputs = nil

	if p.HasMultiplex() {
		redirected.Outputs = []plan.Output{{Name: "the program's writer", Path: plan.StandardStream}}
	}

	for _, out := range p.Outputs {
		if out.Record != nil {
			redirected.Outputs = append(redirected.Outputs, out)
		}
	}

	return &redirected
}
