package verify

import (
	"github.com/dvbh-playout/dvbh/mpe"
)

// paddingColumnsAt is the offset of padding_columns in an MPE-FEC section.
const paddingColumnsAt = 3

// frameFaults are faults in the sections and the parity of one frame.
var frameFaults = []fault{
	{
		name:  "an address one too high",
		codes: "frame-address",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.Address++ }, s.burst(slicedFECPID)[4])
		},
	},
	{
		name:  "address 0 inside a frame",
		codes: "frame-address",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.Address = 0 }, s.burst(slicedFECPID)[4])
		},
	},
	{
		name:  "a first address that is not 0",
		codes: "frame-address",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.Address = 7 }, s.burst(slicedFECPID)[0])
		},
	},
	{
		name:  "a wrong address of a parity column",
		codes: "frame-address",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.Address++ }, s.columns()[4])
		},
	},
	{
		name:  "an address without MPE-FEC",
		codes: "frame-address",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.Address = 0 }, s.burst(slicedPID)[4])
		},
	},
	{
		name:  "no frame_boundary",
		codes: "frame-boundary",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.FrameBoundary = false }, s.burst(slicedFECPID)...)
		},
	},
	{
		name:  "no frame_boundary without MPE-FEC",
		codes: "frame-boundary",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.FrameBoundary = false }, s.burst(slicedPID)...)
		},
	},
	{
		name:  "frame_boundary inside a frame",
		codes: "frame-boundary",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.FrameBoundary = true }, s.burst(slicedFECPID)[4])
		},
	},
	{
		name:  "no table_boundary",
		codes: "table-boundary",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.TableBoundary = false }, s.burst(slicedFECPID)...)
		},
	},
	{
		name:  "table_boundary inside a table",
		codes: "table-boundary",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.TableBoundary = true }, s.burst(slicedFECPID)[4])
		},
	},
	{
		name:  "a frame index that jumps",
		codes: "frame-index",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.DeltaT += 7 }, s.burst(fecPID)...)
		},
	},
	{
		name:  "wrong padding_columns in all columns",
		codes: "frame-padding",
		plant: func(s *specimen) {
			flipBits(paddingColumnsAt, 1, s.columns()...)
		},
	},
	{
		name:  "wrong padding_columns in one column",
		codes: "frame-padding",
		plant: func(s *specimen) {
			flipBits(paddingColumnsAt, 1, s.columns()[4])
		},
	},
	{
		name:  "a wrong last_section_number",
		codes: "frame-puncturing",
		plant: func(s *specimen) {
			flipBits(lastSectionNumberAt, 2, s.columns()...)
		},
	},
	{
		name:  "a wrong bit in the parity",
		codes: "frame-parity",
		plant: func(s *specimen) {
			flipBits(99, 1, s.columns()[9])
		},
	},
	{
		name:  "a datagram that its parity does not fit",
		codes: "frame-parity",
		plant: func(s *specimen) {
			flipBits(99, 1, s.burst(fecPID)[2])
		},
	},
}
