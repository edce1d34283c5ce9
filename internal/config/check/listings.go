package check

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

// Listings checks that the streams carry the media that the guide lists for each service.
func Listings(services []*model.Service, streams []*model.Stream) {
	for _, service := range services {
		if len(service.Streams) > 0 {
			checkMedia(&service.Listing.Main, service, streams)
			checkMedia(&service.Listing.Zapping, service, streams)
		}
	}
}

// checkMedia accepts a medium in any stream of a platform that the service is on.
func checkMedia(streaming *model.Streaming, service *model.Service, streams []*model.Stream) {
	for i, medium := range streaming.Media {
		to := medium.Destination.Addr()
		platformCarries := func(s *model.Stream) bool { return model.PlatformCarries(streams, s.Platform, to) }

		if to.IsValid() && !slices.ContainsFunc(service.Streams, platformCarries) {
			at := model.Details(streaming).DestinationsAt[i]
			at.Failf("no stream of the service's platform has %v among its destinations", to)
		}
	}
}
