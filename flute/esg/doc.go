// Package esg writes the electronic service guide (ESG) of IP Datacast in its textual form.
//
// A [Guide] turns services and their programmes into XML fragments, packs those into containers, and
// returns the containers as files for a [flute.Carousel]. Each service has session descriptions
// ([SDP]) that say how to receive it. [ParseXMLTV] reads programmes from listings, and
// [Provider.Bootstrap] returns the files that lead a terminal to the guide.
//
// Clause numbers in this package refer to TS 102 591-1. No copy of TS 102 471, which defines the
// guide, was at hand. docs/guide.md says what each part rests on.
package esg
