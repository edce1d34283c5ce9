// Package repair holds the procedures that follow the delivery of a file by FLUTE (TS 102 591-1, 6.2).
//
// A terminal that lacks symbols of a file asks for them over HTTP with [Fetch], and a [Server]
// answers from the files of a carousel. [Reports] takes the terminals' reception reports.
// [Procedures] is the description that announces both to terminals.
//
// Clause numbers in this package refer to TS 102 591-1. As there, SBN stands for a source block
// number, and ESI for an encoding symbol id.
package repair
