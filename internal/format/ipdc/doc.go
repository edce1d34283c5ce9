// Package ipdc reads the files of IP Datacast's electronic service guide (ESG) in its textual form: the two
// descriptors of the bootstrap session, and containers with their XML fragments. Package esg writes them.
//
// No copy of TS 102 471, which defines these files, was at hand. The binary layouts follow libesg, and the
// fragments follow DVB's schema of 2005. Clause numbers refer to TS 102 591-1.
package ipdc
