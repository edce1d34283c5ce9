// Package campaign tests that a live run stays on air through trouble. It starts the real command in network and mount
// namespaces of its own, and plays faults against it, several at a time, by a schedule that follows from a seed.
//
//	senders --> links --+                      +--> loopback --> air: numbers, files, tables, a recording
//	                    +--> dvbh run (main) --+--> links
//	directories --------+     |   |    |       +--> a recording on a small disk
//	                          |   |    +-- the state and the spool, on small disks
//	          dvbh run (peer) +   +-- the status --> watch: alarms
//
// The package has only tests, which run on Linux. Their files have these jobs:
//
//   - campaign plays the whole, and schedule draws the faults.
//   - site, plan, host, log, network and senders are the run and its surroundings.
//   - air, flow, identities, watch, resources and verdict judge the run, and journal keeps what they find.
//   - episode is one fault as it plays, and has the words in which faults are written.
//   - Each faults_* file has one family of faults.
//
// To add a fault, write a function in its family's file that causes the trouble, says which alarms it raises, and
// mends it. Then list it among the faults of a target there.
package campaign
