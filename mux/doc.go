// Package mux is the core of the encapsulator: a plan and datagrams go in, and the packets of a
// constant-rate transport stream come out.
//
// The count of packets is its only clock. It never reads the time, sleeps or starts a goroutine,
// so the same calls give the same bytes, live or offline. To let a datagram arrive at a certain
// time, call [Mux.Fill] up to the packet of that time, and then call [Mux.Push].
//
// # What the package does not do
//
// A [Mux] sends the plan's tables, and the datagrams and packets that its caller gives it. It does
// not act on the rest of the plan:
//
//   - It reads no input and writes no output.
//   - It runs no carousel and makes no service guide. The tables announce their streams, but those
//     streams stay empty unless the caller fills them with [Mux.PushTo] or a [Supplier].
//   - It supplies no data stream and no shared multiplex. Their shares of the multiplex stay empty
//     unless the caller gives each a [Source] with [Mux.Attach].
//
// None of this is reported as an error. To play a whole plan, with its inputs, carousels, guide,
// data streams and outputs, use [github.com/dvbh-playout/dvbh.Run] in the module's root package.
//
// # Who sends the next packet
//
// Each packet goes to the first of these that has one to send:
//
//  1. The first packet of a burst, exactly where delta-t promised it, or the mega-frame
//     initialization packet (MIP) of a single-frequency network.
//  2. The tables, those with the shorter interval first.
//  3. The streams without time slicing and the sources, each paced at its reserved rate.
//  4. The rest of the bursts on air. The fixed scheduler serves the earliest deadline first, and
//     the statistical scheduler serves the shortest cycle first.
//  5. A null packet.
//
// The load of the levels above a level bounds the delay of that level. Package plan derives the
// periods of the tables and the signalled limits of the bursts from these bounds, so the
// multiplexer has no case in which it must break one of them.
package mux
