package succession

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

// Predecessors maps each service and stream of a plan to what it was in the plan on air. A part
// that is new has no entry.
type Predecessors struct {
	Services map[*model.Service]*model.Service
	Streams  map[*model.Stream]*model.Stream
	Data     map[*model.DataStream]*model.DataStream
}

// Predecessors finds what each part of a plan was before a reload. The plan must still have only the
// identifiers that the user wrote, with 0 for the others.
func (past Past) Predecessors(p *model.Plan) Predecessors {
	if past.Plan == nil {
		return Predecessors{}
	}

	services := matchServices(p.Services, past.Plan.Services)

	return Predecessors{
		Services: services,
		Streams:  matchStreams(p.Streams, past.Plan.Streams, services),
		Data:     matchData(p.Data, past.Plan.Data, services),
	}
}

// FeedPredecessors finds what each of some streams with a feed was before a reload. It goes by the
// service and the feed, since the streams have no destinations yet.
func (past Past) FeedPredecessors(streams []*model.Stream) map[*model.Stream]*model.Stream {
	old := slices.DeleteFunc(slices.Clone(past.Streams()), func(s *model.Stream) bool { return s.Feed == nil })

	byPID := func(s, old *model.Stream) bool {
		return s.PID == old.PID
	}

	byService := func(s, old *model.Stream) bool {
		return s.Service.ID == old.Service.ID || s.Service.Name == old.Service.Name
	}

	byFeed := func(s, old *model.Stream) bool {
		return model.SameMedia(s.Feed, old.Feed)
	}

	byBoth := func(s, old *model.Stream) bool {
		return byService(s, old) && byFeed(s, old)
	}

	return match(streams, old, byPID, byBoth, byService, byFeed)
}

// match pairs each new part with a different old one, by the first of the tests that finds it one.
// Each test is tried on all parts before the next, so a weak likeness never takes a part from a
// strong one.
func match[T comparable](newParts, oldParts []T, tests ...func(part, old T) bool) map[T]T {
	pairs := map[T]T{}
	taken := map[T]bool{}

	for _, isLike := range tests {
		for _, part := range newParts {
			if _, paired := pairs[part]; paired {
				continue
			}

			for _, old := range oldParts {
				if !taken[old] && isLike(part, old) {
					pairs[part] = old
					taken[old] = true

					break
				}
			}
		}
	}

	return pairs
}

// serviceMap maps each service of a plan to what it was in the plan on air.
type serviceMap = map[*model.Service]*model.Service

func matchServices(services, oldServices []*model.Service) serviceMap {
	byID := func(service, old *model.Service) bool {
		return service.ID == old.ID
	}

	byFirstFlow := func(service, old *model.Service) bool {
		return len(service.Streams) > 0 && slices.ContainsFunc(old.Streams, func(oldStream *model.Stream) bool {
			return hadFirstFlow(service.Streams[0], oldStream)
		})
	}

	byName := func(service, old *model.Service) bool {
		return service.Name == old.Name && model.CarriesOnlyINT(service) == model.CarriesOnlyINT(old)
	}

	byFirstSource := func(service, old *model.Service) bool {
		if service.ID != 0 || len(service.Data) == 0 {
			return false
		}

		return slices.ContainsFunc(old.Data, func(oldData *model.DataStream) bool {
			return sameSource(service.Data[0], oldData)
		})
	}

	return match(services, oldServices, byID, byFirstFlow, byName, byFirstSource)
}

// matchStreams pairs a stream that has a written PID by that PID alone.
func matchStreams(streams, oldStreams []*model.Stream, services serviceMap) map[*model.Stream]*model.Stream {
	byPID := func(s, old *model.Stream) bool {
		return s.PID == old.PID
	}

	byFirstFlow := func(s, old *model.Stream) bool {
		return s.PID == 0 && hadFirstFlow(s, old)
	}

	byService := func(s, old *model.Stream) bool {
		return s.PID == 0 && services[s.Service] == old.Service
	}

	return match(streams, oldStreams, byPID, byFirstFlow, byService)
}

// matchData pairs a data stream that has a written PID by that PID alone.
func matchData(data, oldData []*model.DataStream, services serviceMap) map[*model.DataStream]*model.DataStream {
	byPID := func(s, old *model.DataStream) bool {
		return s.PID == old.PID
	}

	byServiceAndKind := func(s, old *model.DataStream) bool {
		return s.PID == 0 && s.Kind == old.Kind && services[s.Service] == old.Service
	}

	byNameAndSource := func(s, old *model.DataStream) bool {
		return byServiceAndKind(s, old) && s.Name == old.Name && sameSource(s, old)
	}

	return match(data, oldData, byPID, byNameAndSource, byServiceAndKind)
}

// hadFirstFlow reports whether an old stream had the first destination of s, on the same platform.
func hadFirstFlow(s, old *model.Stream) bool {
	if s.Platform.ID != old.Platform.ID || len(s.Destinations) == 0 {
		return false
	}

	return slices.Contains(old.Destinations, s.Destinations[0])
}

func sameSource(a, b *model.DataStream) bool {
	return a.Path == b.Path && model.Details(a).Input.Name == model.Details(b).Input.Name
}
