// Package ts holds the MPEG-2 transport stream layer (ISO/IEC 13818-1).
//
// A [Packet] is the 188-byte unit of a transport stream. A [Section] is the unit in which tables
// and datagrams travel, and ends in a [CRC]. A [Packer] cuts sections into packets, and an
// [Assembler] puts them together again. A [Clock] converts between packet numbers and time in a
// multiplex of constant rate.
//
// The package also defines the errors that the readers of all this module's formats wrap.
package ts
