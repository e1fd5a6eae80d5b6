# What makes a tabu search reactive: its memory of the path, its tabu period, and when it stops.

cdef struct Rules:  # the arguments of `linksim.RTS`, where they are documented
    bint tabu  # false for LAS, which stops at the first local minimum
    int initial_period
    float beta
    float alpha1
    float alpha2
    int max_rep
    int min_iter
    int max_iter


cdef struct Step:  # one move on the search's path
    uint64_t key  # a hash of the vector that it reached
    int64_t until  # when its tabu expires; never before that of an earlier step
    int32_t axis


cdef struct Memory:
    Step* path  # [iteration]
    int32_t* visits  # a hash table of origin + iteration; smaller entries count as empty
    uint64_t visit_mask
    int32_t origin  # grows from block to block, which empties the table without clearing it
    int period  # the tabu period
    int period_set  # the iteration at which it last changed
    int repeats  # how often the search has returned to a visited vector
    int64_t distances  # the sum, over repeats, of the iterations since the visit before


cdef inline uint64_t splitmix64(uint64_t x) noexcept nogil:
    """The SplitMix64 finaliser."""
    x = (x + 1) * <uint64_t>0x9E3779B97F4A7C15
    x = (x ^ (x >> 30)) * <uint64_t>0xBF58476D1CE4E5B9
    x = (x ^ (x >> 27)) * <uint64_t>0x94D049BB133111EB
    return x ^ (x >> 31)


cdef inline int revisit(Memory* memory, uint64_t key, int iteration) noexcept nogil:
    """Record a vector. Return the iterations since its last visit, or 0 if it is new."""
    cdef uint64_t at = (key >> 32) & memory.visit_mask
    cdef int distance = 0
    while memory.visits[at] >= memory.origin:
        if memory.path[memory.visits[at] - memory.origin].key == key:
            distance = iteration - (memory.visits[at] - memory.origin)
            break
        at = (at + 1) & memory.visit_mask
    memory.visits[at], memory.path[iteration].key = memory.origin + iteration, key
    return distance


cdef inline void react(Memory* memory, const Rules* rules, uint64_t key,
                       int iteration) noexcept nogil:
    """Lengthen the period at a repeated vector, and shorten it after a while without a change."""
    cdef int distance = revisit(memory, key, iteration)
    if distance:
        memory.repeats, memory.distances = memory.repeats + 1, memory.distances + distance
        memory.period, memory.period_set = memory.period + 1, iteration
    elif <int64_t>(iteration - memory.period_set) * memory.repeats > rules.beta * memory.distances:
        memory.period, memory.period_set = max(1, memory.period - 1), iteration


cdef inline bint stops(const Memory* memory, const Rules* rules, int iteration, bint improved,
                       double best, float energy) noexcept nogil:
    """The stopping rules: too many repeats, or a local minimum with a small enough residual."""
    return memory.repeats > rules.max_rep or (
        not improved and iteration >= rules.min_iter
        and fabs(best) < max(rules.alpha1, iteration * rules.alpha2) * energy)
