"""A bucket heap: items with small whole keys, where a change of key takes constant time.

The heap is one array of nodes, with a doubly linked list for each key and the newest item first. With
n items, node n ends every list. The nodes past it start the lists, from the largest key down to 0, and
the last node holds n as its key. So no operation needs a branch, and an item lies in one cache line.
"""

from operator import itemgetter
from typing import Any, cast

import numpy as np

from stencilcolor.core.arrays import Array, Indices
from stencilcolor.core.kernels import CACHED, kernel, prefetch

Buckets = np.recarray[Any, Any]


def _field(name: str) -> property:
    return property(itemgetter(name), lambda node, value: node.__setitem__(name, value))


class _BucketNode(np.void):  # type: ignore[misc]
    """Uncompiled kernels find the fields as attributes, like numba, and far sooner than in an `np.record`."""

    key, after, before = map(_field, ("key", "after", "before"))


_FIELDS = np.dtype([("key", np.int32), ("after", np.int32), ("before", np.int32)], align=True)
_NODE = np.dtype((_BucketNode, _FIELDS))


def empty_buckets(keys: Array, largest_key: int) -> Buckets:
    """Each item has its key, but none is listed yet."""
    size = len(keys)
    heap: Any = np.empty(size + largest_key + 2, dtype=_NODE)
    heap["key"][:size], heap["key"][size:], heap["after"][size:] = keys, size, size
    return cast(Buckets, heap)


@kernel
def push(heap: Buckets, item: int, key: int) -> None:
    head = np.uint32(len(heap) - 1 - key)
    node, second = heap[np.uint32(item)], heap[head].after
    node.key, node.after, node.before = key, second, head
    heap[np.uint32(second)].before = item
    heap[head].after = item


@kernel
def remove(heap: Buckets, item: int) -> None:
    """Until it is pushed again, the item's node is the caller's to use."""
    after, before = heap[np.uint32(item)].after, heap[np.uint32(item)].before
    heap[np.uint32(before)].after = after
    heap[np.uint32(after)].before = before


@kernel
def shift(heap: Buckets, items: Indices, change: int) -> None:
    """Add `change` to the keys of listed `items`."""
    if len(heap) > CACHED:
        for item in items:
            prefetch(heap, heap[np.uint32(item)].after)
            prefetch(heap, heap[np.uint32(item)].before)
    for item in items:
        remove(heap, item)
        push(heap, item, heap[np.uint32(item)].key + change)


@kernel
def first_from(heap: Buckets, key: int, step: int) -> int:
    """The newest item of the first list that has one, among `key`, `key + step`, and so on."""
    end = heap[-1].key
    head = max(len(heap) - 1 - max(key, 0), end + 1)
    while heap[head].after == end:
        head -= step
    return int(heap[head].after)


@kernel
def push_all(heap: Buckets, items: Indices) -> None:
    """List `items` under their present keys, so that among equals the earlier comes first."""
    for place in range(len(items) - 1, -1, -1):
        push(heap, items[place], heap[items[place]].key)
