"""Number the distinct points of a plane in the order of a sweep, by x and then by y."""

from raytracer.compiled import inline, subroutine
from tapestry.geometry.arrays import Floats, Indices, Ints


@subroutine
def number_places(flat: Floats, order: Indices, places: Floats, first: Ints, place_of: Ints) -> int:
    """Fill x and y of the places in `flat` (n, 2), the first point in each, and the reverse.

    `order` is as `sort_pairs` leaves it. Return how many places there are.
    """
    count = 0
    for index in range(len(flat)):
        point = order[index]
        x, y = flat[point, 0], flat[point, 1]
        if count == 0 or x != places[count - 1, 0] or y != places[count - 1, 1]:
            places[count, 0], places[count, 1], first[count] = x, y, point
            count += 1
        place_of[point] = count - 1
    return count


@subroutine
def sort_pairs(pairs: Floats, order: Indices, spare: Indices) -> None:
    """Begin `order` with the rows of `pairs` (n, 2), rising. Equal rows keep their order."""
    count, width = len(pairs), 8
    for begin in range(0, count, width):
        for index in range(begin, min(begin + width, count)):
            hole = index
            while hole > begin and _precedes(pairs, index, order[hole - 1]):
                order[hole] = order[hole - 1]
                hole -= 1
            order[hole] = index
    while width < count:
        for begin in range(0, count - width, 2 * width):
            _merge(pairs, order[begin : min(begin + 2 * width, count)], spare[:width])
        width *= 2


@inline
def _merge(pairs: Floats, both: Indices, front: Indices) -> None:
    """Merge two sorted runs, of which the first is as long as the scratch `front`."""
    for index in range(len(front)):
        front[index] = both[index]
    left, right = 0, len(front)
    while left < len(front):
        place = left + right - len(front)
        if right < len(both) and _precedes(pairs, both[right], front[left]):
            both[place] = both[right]
            right += 1
        else:
            both[place] = front[left]
            left += 1


@inline
def _precedes(pairs: Floats, a: int, b: int) -> bool:
    column = pairs[a, 0] == pairs[b, 0]
    return bool(pairs[a, 1] < pairs[b, 1] if column else pairs[a, 0] < pairs[b, 0])
