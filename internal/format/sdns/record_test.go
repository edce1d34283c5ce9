package sdns

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const catalogue = `<ServiceDiscovery xmlns="urn:dvb:ipi:sdns:2006"><CoDDiscovery DomainName="a" Version='9'><Catalogue><Name>Ää</Name></Catalogue></CoDDiscovery></ServiceDiscovery>`

func TestRecordsAsEditorsSaveThem(t *testing.T) {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(`<?xml version="1.0" encoding="UTF-16"?>` + catalogue)
	for _, text := range []string{catalogue, "\uFEFF" + catalogue, wide, `<?xml version='1.0' encoding='ISO-8859-1'?>` + strings.Replace(catalogue, "Ää", "\xC4\xE4", 1)} {
		if r, kind, err := Parse([]byte(text)); err != nil || kind != OnDemand || r.Offerings[0].Catalogues[0].Names[0].Text != "Ää" {
			t.Errorf("%q: %+v, %v", text, r, err)
		}
	}
}

func TestWrongRecords(t *testing.T) {
	for text, want := range map[string]string{
		"":                               "0 root elements",
		catalogue + catalogue:            "2 root elements",
		catalogue[:60]:                   "line 1",
		"<html/>":                        `its root is "html"`,
		catalogue + "\xC4":               "not in UTF-8",
		strings.Repeat("<a>", 99):        "nest more than 32",
		strings.Repeat(" ", MaxRecord+1): "4 MiB",
		`<!DOCTYPE a [<!ENTITY b SYSTEM "file:///x">]>` + strings.Replace(catalogue, "Ää", "&b;", 1): "entity",
		strings.Replace(catalogue, "</Serv", "<BCGDiscovery/></Serv", 1):                             "mixes kinds",
	} {
		if _, _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q: %v", text, err)
		}
	}
}

func FuzzRecord(f *testing.F) {
	f.Add([]byte(catalogue))
	f.Add([]byte(`<s:ServiceDiscovery xmlns:s="urn:dvb:ipisdns:2003"><s:BCGDiscovery DomainName=" Version='1'"/></s:ServiceDiscovery>`))
	f.Fuzz(func(t *testing.T, document []byte) {
		before, _, err := Parse(document)
		if err != nil {
			return
		}
		document, _ = Normalize(document)
		after, _, err := Parse(WithVersion(document, 77))
		if err != nil || after.Offerings[0].Version != "77" || after.Offerings[0].DomainName != before.Offerings[0].DomainName {
			t.Errorf("%s: %v", WithVersion(document, 77), err)
		}
	})
}
