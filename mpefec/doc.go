// Package mpefec holds the forward error correction of multiprotocol encapsulation (MPE-FEC): the
// frame, its Reed-Solomon code RS(255,191), its repair and its sections (EN 301 192 V1.7.1, clauses
// 9.3, 9.5.1 and 9.9).
//
// A frame has 256, 512, 768 or 1024 rows of 255 bytes, and each row is one codeword. The first 191
// columns are the application data table, which holds datagrams and then zeros as padding. The other
// 64 are the RS data table, which holds the parity. Both tables are filled and sent column by column,
// so the byte in a given row and column of a table has the address column × rows + row.
//
// A sender computes the parity with an [Encoder] and sends each parity column as a [Section]. It may
// leave out the last parity columns, which is called puncturing. A receiver puts what arrives into a
// [Decoder], and lets it repair the rest.
package mpefec
