package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// ServiceDataBroadcast is the service_type of a data broadcast service.
const ServiceDataBroadcast = 0x0C

// Service is the service_descriptor, which names a service in the SDT (EN 300 468, 6.2.33).
//
//	service_type:8 provider_name_length:8 provider_name service_name_length:8 service_name
type Service struct {
	Type     uint8 // service_type, such as ServiceDataBroadcast
	Provider Text
	Name     Text
}

// Raw implements [Descriptor].
func (d Service) Raw() Raw {
	b := wire.Builder{d.Type}.Prefixed([]byte(d.Provider)).Prefixed([]byte(d.Name))

	return Raw{Tag: tagService, Data: b}
}

func readService(r *wire.Reader) Descriptor {
	return Service{
		Type:     r.U8(),
		Provider: Text(r.Prefixed()),
		Name:     Text(r.Prefixed()),
	}
}

// ServiceList is the service_list_descriptor, which lists the services of a multiplex in a NIT or a BAT
// (EN 300 468, 6.2.35).
type ServiceList struct {
	Services []ListedService
}

// ListedService is an entry of a [ServiceList].
//
//	service_id:16 service_type:8
type ListedService struct {
	ID   uint16
	Type uint8
}

// Raw implements [Descriptor].
func (d ServiceList) Raw() Raw {
	var b wire.Builder
	for _, service := range d.Services {
		b = b.U16(service.ID).U8(service.Type)
	}

	return Raw{Tag: tagServiceList, Data: b}
}

func readServiceList(r *wire.Reader) Descriptor {
	var d ServiceList

	for r.More() {
		d.Services = append(d.Services, ListedService{
			ID:   r.U16(),
			Type: r.U8(),
		})
	}

	return d
}
