package assign

import (
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/registry"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
)

// component is a stream of any kind, as far as its component tag goes.
type component struct {
	tag *uint8
	at  document.Mapping

	// tagOnAir is nil if the stream is new.
	tagOnAir *uint8
}

func componentsOf(service *model.Service, predecessors succession.Predecessors) []component {
	var components []component

	for _, s := range service.Streams {
		c := component{tag: &s.ComponentTag, at: model.At(s)}
		if old := predecessors.Streams[s]; old != nil {
			c.tagOnAir = &old.ComponentTag
		}

		components = append(components, c)
	}

	for _, s := range service.Data {
		c := component{tag: &s.ComponentTag, at: model.At(s)}
		if old := predecessors.Data[s]; old != nil {
			c.tagOnAir = &old.ComponentTag
		}

		components = append(components, c)
	}

	return components
}

// assignComponentTags gives each stream of a service its written tag, or else the tag that it had,
// or else the lowest that the service has not lately used. It reads the key itself, because the model
// cannot tell a written 0 from none.
func assignComponentTags(service *model.Service, predecessors succession.Predecessors, past succession.Identifiers) {
	tags := registry.New[uint8]("component tag")
	var untagged []component

	for _, c := range componentsOf(service, predecessors) {
		v := c.at.Get("component_tag")

		if tag, ok := document.Parsed(v, scalar.Byte); ok {
			*c.tag = tag
			tags.Claim(tag, v)
		} else {
			untagged = append(untagged, c)
		}
	}

	for _, c := range untagged {
		if c.tagOnAir != nil {
			inherit(tags, c.tag, *c.tagOnAir, c.at)
		}
	}

	if old := predecessors.Services[service]; old != nil {
		reserveFormerTags(tags, old, past)
	}

	for _, c := range untagged {
		if *c.tag == 0 {
			*c.tag = tags.Next(1, c.at.Value())
		}
	}
}

// reserveFormerTags keeps new streams off the tags that a service has used most recently.
func reserveFormerTags(tags *registry.Registry[uint8], service *succession.Service, past succession.Identifiers) {
	// This leaves a tag for each of the 80 streams that a service may have.
	const maxFormerTags = 160

	count := 0

	for _, old := range past.Streams {
		if old.Service == service.ID && count < maxFormerTags {
			tags.Reserve(old.ComponentTag, document.Elsewhere("an earlier plan"))
			count++
		}
	}
}
