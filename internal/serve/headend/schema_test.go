package headend

import (
	"regexp"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// tvAnytimeStandIn has the few types that annex C imports from the schema of TV-Anytime.
const tvAnytimeStandIn = `<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:tva:metadata:2005">
<complexType name="AudioAttributesType"/>
<complexType name="VideoAttributesType"/>
<complexType name="ControlledTermType"/>
<simpleType name="TVAIDType"><restriction base="string"/></simpleType>
</schema>`

// schemaRepairs mend what the conversion of the standard from PDF has broken.
var schemaRepairs = []struct {
	pattern     string
	replacement string
}{
	{pattern: `dvt:`, replacement: `dvb:`},
	{pattern: `IPorDomainType`, replacement: `IPOrDomainType`},
	{pattern: `type="dvb:ServiceAvailability"`, replacement: `type="dvb:ServiceAvailabilityType"`},
	{pattern: `\\/`, replacement: `/`},
	{pattern: `value="\(\(?\\\.[^"]*"`, replacement: `value=".+"`},
	{
		pattern: `(?s)(<xsd:attributeGroup ref="dvb:MulticastAddressAttributes"/>)` +
			`\s*(<xsd:sequence.*?</xsd:sequence>)`,
		replacement: `$2$1`,
	},
	{pattern: `(name="PackageReference"[^/]*)/>\s*</xsd:sequence>\s*</xsd:complexType>`, replacement: `$1>`},
}

// writeSchema puts the schema of annex C together from the blocks of the standard's text, and returns its path.
func writeSchema(t *testing.T, blocks []string) string {
	var types, root string

	for _, block := range blocks {
		if strings.HasPrefix(block, "<?xml") {
			root = block

			break
		}

		// The end of a page may stand twice.
		isRepeat := strings.HasSuffix(withoutSpace(types), withoutSpace(block))
		if !isRepeat && !strings.Contains(block, "ClassificationScheme") {
			types += block + "\n"
		}
	}

	for _, repair := range schemaRepairs {
		types = regexp.MustCompile(repair.pattern).ReplaceAllString(types, repair.replacement)
	}

	types = regexp.MustCompile(`value="\(\(\( [^"]*"`).ReplaceAllStringFunc(types, func(pattern string) string {
		return strings.ReplaceAll(pattern, " ", "")
	})

	// The root document has dots where the types belong.
	standIn := judge.WriteFile(t, "tva.xsd", []byte(tvAnytimeStandIn))
	schema := strings.NewReplacer(".....", types, "./tva_metadata_3-1_v131.xsd", standIn).Replace(root)

	return judge.WriteFile(t, "sdns.xsd", []byte(schema))
}

func withoutSpace(text string) string { return strings.Join(strings.Fields(text), "") }

func TestRecordsFitTheSchema(t *testing.T) {
	judge.Need(t, "xmllint")
	blocks := judge.Standard(t, "ts-102-034-dvb-ip.txt", "### C.2 Simple types")

	validate := []string{"--nonet", "--noout", "--schema", writeSchema(t, blocks), "-"}

	for _, si := range []string{"si: optional", "si: full"} {
		for _, segment := range published(t, changedPlan("si: optional", si), nil).Segments {
			judge.Run(t, segment.Data, "xmllint", validate...)

			// A schema that was mended too much would accept anything.
			wrong := strings.Replace(string(segment.Data), ` Version="`, ` Version="999`, 1)
			xmllint := judge.Command(t, "xmllint", validate...)
			xmllint.Stdin = strings.NewReader(wrong)

			if out, _ := xmllint.CombinedOutput(); !strings.Contains(string(out), "fails to validate") {
				t.Errorf("the schema lets a wrong version pass: %s", out)
			}
		}
	}
}
