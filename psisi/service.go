package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// ServiceDataBroadcast is the service_type of a data broadcast service.
const ServiceDataBroadcast = 0x0C

// NetworkName is the network_name_descriptor (EN 300 468, 6.2.27).
type NetworkName struct{ Name Text }

// Raw implements Descriptor.
func (d NetworkName) Raw() Raw { return Raw{tagNetworkName, []byte(d.Name)} }

// BouquetName is the bouquet_name_descriptor (EN 300 468, 6.2.4).
type BouquetName struct{ Name Text }

// Raw implements Descriptor.
func (d BouquetName) Raw() Raw { return Raw{tagBouquetName, []byte(d.Name)} }

// StreamIdentifier is the stream_identifier_descriptor (EN 300 468, 6.2.39).
type StreamIdentifier struct{ ComponentTag uint8 }

// Raw implements Descriptor.
func (d StreamIdentifier) Raw() Raw { return Raw{tagStreamIdentifier, []byte{d.ComponentTag}} }

// PrivateDataSpecifier is the private_data_specifier_descriptor (EN 301 192, 8.4.5.18).
type PrivateDataSpecifier struct{ Specifier uint32 }

// Raw implements Descriptor.
func (d PrivateDataSpecifier) Raw() Raw {
	return Raw{tagPrivateDataSpecifier, wire.Builder{}.U32(d.Specifier)}
}

// Service is the service_descriptor (EN 300 468, 6.2.33).
type Service struct {
	Type           uint8
	Provider, Name Text
}

// Raw implements Descriptor.
func (d Service) Raw() Raw {
	return Raw{tagService, wire.Builder{d.Type}.Prefixed([]byte(d.Provider)).Prefixed([]byte(d.Name))}
}

func readService(r *wire.Reader) Descriptor {
	return Service{r.U8(), Text(r.Prefixed()), Text(r.Prefixed())}
}

// ServiceList is the service_list_descriptor (EN 300 468, 6.2.35).
type ServiceList struct{ Services []ListedService }

// ListedService is an entry of a ServiceList.
type ListedService struct {
	ID   uint16
	Type uint8
}

// Raw implements Descriptor.
func (d ServiceList) Raw() Raw {
	var b wire.Builder
	for _, s := range d.Services {
		b = b.U16(s.ID).U8(s.Type)
	}
	return Raw{tagServiceList, b}
}

func readServiceList(r *wire.Reader) Descriptor {
	var d ServiceList
	for r.More() {
		d.Services = append(d.Services, ListedService{r.U16(), r.U8()})
	}
	return d
}
