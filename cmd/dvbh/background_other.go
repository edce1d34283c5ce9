//go:build !unix

package main

// keepRunningInBackground does nothing, because this system has no job control.
func keepRunningInBackground() {}
