// Package psisi writes and reads the tables that a DVB-H multiplex needs, with their descriptors and
// their text: the program specific information (PSI) of ISO/IEC 13818-1, and the service information
// (SI) of EN 300 468.
//
// Each table is a struct. Its Sections method returns it as it goes on air, split into as many
// sections as it needs. Its parser, such as [ParseSDT], takes the sections of one sub-table in order,
// or any one of them. What a parser returns refers to the memory of the sections.
//
// Each descriptor that the package knows is a struct that implements [Descriptor], and any other is a
// [Raw]. [Find] picks the descriptors of one type from a loop.
package psisi
