package mux

import (
	"cmp"
	"slices"
)

// minHeap is a priority queue. The item with the lowest key is first, and among equal keys the
// item that was added first. Unlike container/heap, it does not allocate for each operation.
type minHeap[T comparable] struct {
	// entries is a binary heap: the children of entry i are the entries 2i+1 and 2i+2.
	entries []heapEntry[T]

	// added counts the calls of add.
	added uint64
}

// heapEntry is an item of a minHeap with what decides its order.
type heapEntry[T any] struct {
	key      int64
	sequence uint64 // breaks a tie between keys
	item     T
}

func (h *minHeap[T]) empty() bool     { return len(h.entries) == 0 }
func (h *minHeap[T]) first() T        { return h.entries[0].item }
func (h *minHeap[T]) firstKey() int64 { return h.entries[0].key }

// hasKey reports whether any item has the key.
func (h *minHeap[T]) hasKey(key int64) bool {
	return slices.ContainsFunc(h.entries, func(e heapEntry[T]) bool { return e.key == key })
}

func (h *minHeap[T]) add(key int64, item T) {
	h.added++
	h.entries = append(h.entries, heapEntry[T]{key: key, sequence: h.added, item: item})

	child := len(h.entries) - 1
	for child > 0 {
		parent := (child - 1) / 2
		if !h.less(child, parent) {
			return
		}

		h.entries[child], h.entries[parent] = h.entries[parent], h.entries[child]
		child = parent
	}
}

func (h *minHeap[T]) removeFirst() {
	last := len(h.entries) - 1
	h.entries[0] = h.entries[last]
	h.entries = h.entries[:last]

	h.siftDown()
}

// remove takes an item out, wherever it is. It then sorts the entries, because a sorted slice is a
// valid heap.
func (h *minHeap[T]) remove(item T) {
	h.entries = slices.DeleteFunc(h.entries, func(e heapEntry[T]) bool { return e.item == item })

	slices.SortFunc(h.entries, func(a, b heapEntry[T]) int {
		return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.sequence, b.sequence))
	})
}

// postponeFirst gives the first item a new key. The item keeps its rank among equal keys.
func (h *minHeap[T]) postponeFirst(key int64) {
	h.entries[0].key = key
	h.siftDown()
}

// siftDown moves the first entry down until neither of its children comes before it.
func (h *minHeap[T]) siftDown() {
	parent := 0

	for {
		child := 2*parent + 1
		if child+1 < len(h.entries) && h.less(child+1, child) {
			child++
		}

		if child >= len(h.entries) || !h.less(child, parent) {
			return
		}

		h.entries[parent], h.entries[child] = h.entries[child], h.entries[parent]
		parent = child
	}
}

// less reports whether the entry at index i comes before the entry at index j.
func (h *minHeap[T]) less(i, j int) bool {
	a := &h.entries[i]
	b := &h.entries[j]

	return a.key < b.key || a.key == b.key && a.sequence < b.sequence
}
