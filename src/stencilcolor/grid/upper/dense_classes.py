"""One dense color class in a group, and a few translates of it that nearly cover the group."""

import numpy as np

from stencilcolor.core.arrays import Indices
from stencilcolor.core.kernels import kernel
from stencilcolor.graph.local.generator import draw, fraction, next_state
from stencilcolor.grid.geometry.groups import Group


@kernel
def dense_class(group: Group, forbidden: Indices) -> Indices:
    """Elements of which no two differ by one in `forbidden`, which holds zero and each negative.

    It grows like a crystal. The next element is the one whose conflicts overlap most with the members'.
    """
    place, element, negative = group
    overlap = np.zeros(len(place), dtype=np.int32)
    for one in forbidden:
        for other in forbidden:
            overlap[np.uint32(element[np.uint32(place[one] + place[other])])] += 1
    for one in forbidden:
        overlap[one] = -1
    free, score = place.copy(), np.zeros(len(place), dtype=np.int64)
    members = np.zeros(len(place), dtype=np.int32)
    size, num_free = 1, len(free)
    while True:
        back, kept, most = place[negative[members[size - 1]]], 0, -1
        for slot in range(num_free):
            shared = overlap[np.uint32(element[np.uint32(free[slot] + back)])]
            if shared >= 0:
                free[kept], score[kept] = free[slot], score[slot] + shared
                if score[kept] > most:
                    most, members[size] = score[kept], element[free[kept]]
                kept += 1
        if not kept:
            return members[:size].copy()
        size, num_free = size + 1, kept


@kernel
def cover_by_translates(group: Group, members: Indices, num_colors: int, moves: int, random: int) -> Indices:
    """The colors from that many translates of `members` or of their negatives, with -1 where none lies.

    A move adds the best translate through an uncovered element, and drops the one that is missed least.
    An element gains weight for as long as it is uncovered.
    """
    place, element, negative = group
    order, size = len(place), len(members)
    shapes = np.empty((2, size), dtype=np.int32)
    for slot in range(size):
        shapes[0, slot], shapes[1, slot] = place[members[slot]], place[negative[members[slot]]]
    classes = np.zeros((num_colors + 1, size), dtype=np.uint32)
    covers, weights = np.zeros(order, dtype=np.int32), np.ones(order, dtype=np.int32)
    prize, uncovered = np.zeros(order, dtype=np.int32), np.zeros(order, dtype=np.int32)
    colors = np.empty(order, dtype=np.int32)
    fewest, spare, newest = order + 1, 0, -1
    for move in range(num_colors + moves + 1):
        count = 0
        for x in range(order):
            weights[x] += covers[x] == 0 and move >= num_colors
            prize[x] = weights[x] if covers[x] == 0 else 0
            uncovered[count] = x
            count += covers[x] == 0
        if count < fewest and (move >= num_colors or not count):
            fewest = count
            colors[:] = -1
            for row in range(min(move, num_colors + 1)):
                if row != spare:
                    for x in classes[row]:
                        colors[x] = row if row < num_colors else spare
        if not count:
            break

        random = next_state(random)
        target, most = place[uncovered[draw(random) % count]], -1.0
        for sign in range(2):
            for back in shapes[1 - sign]:
                shift, gain = place[element[target + back]], 0
                for slot in range(size):
                    gain += prize[np.uint32(element[np.uint32(shift + shapes[sign, slot])])]
                random = next_state(random)
                merit = gain + fraction(random)
                if merit > most:
                    most = merit
                    for slot in range(size):
                        classes[spare, slot] = element[shift + shapes[sign, slot]]
        for x in classes[spare]:
            covers[x] += 1
        if move < num_colors:
            spare += 1
            continue

        dropped, least = spare, 2**62
        for row in range(num_colors + 1):
            loss = 0
            for x in classes[row]:
                loss += weights[x] * (covers[x] == 1)
            if loss < least and row != spare and row != newest:
                dropped, least = row, loss
        for x in classes[dropped]:
            covers[x] -= 1
        newest, spare = spare, dropped
    return colors
