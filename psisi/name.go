package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// NetworkName is the network_name_descriptor (EN 300 468, 6.2.27).
type NetworkName struct {
	Name Text
}

// Raw implements [Descriptor].
func (d NetworkName) Raw() Raw {
	return Raw{Tag: tagNetworkName, Data: []byte(d.Name)}
}

func readNetworkName(r *wire.Reader) Descriptor {
	return NetworkName{Name: Text(r.Rest())}
}

// BouquetName is the bouquet_name_descriptor (EN 300 468, 6.2.4).
type BouquetName struct {
	Name Text
}

// Raw implements [Descriptor].
func (d BouquetName) Raw() Raw {
	return Raw{Tag: tagBouquetName, Data: []byte(d.Name)}
}

func readBouquetName(r *wire.Reader) Descriptor {
	return BouquetName{Name: Text(r.Rest())}
}
