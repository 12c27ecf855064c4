/* Boxes in a binary heap. A record holds a box's floor, which is a lower bound on f in it, its
 * order, and then the box. The lowest floor comes first, and of equal ones the lowest order. */

static inline int precedes(const char *a, const char *b)
{
    const real first = unpacked(a), second = unpacked(b);
    return same(first, second) ? below(unpacked(a + PACKED), unpacked(b + PACKED))
                               : below(first, second);
}

static inline real floor_in(const Records *heap)
{
    return heap->count ? unpacked(heap->bytes) : INFINITE;
}

/* Puts a record, which lies outside the heap, into the hole at i or above it. */
static void sift_up(Records *heap, long i, const char *record)
{
    for (; i && precedes(record, record_at(heap, (i - 1) / 2)); i = (i - 1) / 2)
        memcpy(record_at(heap, i), record_at(heap, (i - 1) / 2), (size_t)heap->size);
    memcpy(record_at(heap, i), record, (size_t)heap->size);
}

static void pop(Records *heap)
{
    const char *last = record_at(heap, --heap->count);
    long i = 0;
    for (long child; (child = 2 * i + 1) < heap->count; i = child) {
        child +=
            child + 1 < heap->count && precedes(record_at(heap, child + 1), record_at(heap, child));
        if (!precedes(record_at(heap, child), last))
            break;
        memcpy(record_at(heap, i), record_at(heap, child), (size_t)heap->size);
    }
    memmove(record_at(heap, i), last, (size_t)heap->size);
}

/* As a share of the whole box, for the progress line. */
static double volume_of(const Level *s, const interval *box)
{
    double volume = 1;
    for (long d = 0; d < s->n; d++) {
        const real extra = number(kind_of(s, d) == FPSO_INTEGER);
        if (kind_of(s, d) != FPSO_FIXED && below(ZERO, s->spans[d]))
            volume *= as_double(over(plus(width(box[d]), extra), plus(s->spans[d], extra)));
    }
    return volume;
}

/* Among equal floors the newest box comes first, which leads down to a point. The boxes of roots
 * all have the floor 0, and go by age, so that one hard root does not hide the others. A probe
 * forgets its floors, and so goes depth first. */
static void push(Level *s, int list, const interval *box, real floor)
{
    Records *heap = s->lists + list;
    Progress *progress = &s->shared->progress;
    char *record = take(s->shared, heap->size);
    progress->order += s->shared->goal == FPSO_ROOTS ? 1 : -1;
    pack(record, list == PROBE ? MINUS_INFINITE : floor);
    pack(record + PACKED, number((double)progress->order));
    pack_all(record + 2 * PACKED, box, s->n);
    fpso_make_room(s->shared, heap, heap->count + 1);
    sift_up(heap, heap->count++, record);
    if (list == WAITING)
        progress->tally.volume += volume_of(s, box);
}

static void queue_whole(Level *s, int list)
{
    interval *box = intervals(s->shared, s->n);
    for (long d = 0; d < s->n; d++)
        put(box + d, whole(s, d));
    push(s, list, box, MINUS_INFINITE);
}

/* Drops the boxes that a lower ceiling has overtaken. */
static void tidy(Level *s)
{
    for (int list = WAITING; list <= FINISHED; list++) {
        Records *heap = s->lists + list;
        char *record = take(s->shared, heap->size);
        const long count = heap->count;
        heap->count = 0;
        EACH(i, 0, count) {
            memcpy(record, record_at(heap, i), (size_t)heap->size);
            if (at_most(unpacked(record), s->ceiling))
                sift_up(heap, heap->count++, record);
        }
    }
}

static int are_near(const Level *s, const interval *a, const interval *b)
{
    for (long d = 0; d < s->n; d++) {
        const real gap = greater(minus(a[d].low, b[d].high), minus(b[d].low, a[d].high));
        /* Undecided roots are only named in a message, which needs no more than three digits. */
        const real near =
            seeks_roots(s->shared) ? scaled(scale_at(s, d, a[d].low), -10) : scaled(s->unit, 2);
        if (below(kind_of(s, d) == FPSO_INTEGER ? ZERO : near, gap))
            return 0;
    }
    return 1;
}

/* Adds a box to a list of hulls, and joins those that then touch. It gives the new count. */
static long join(Level *s, interval *hulls, long count, interval *box)
{
    const long n = s->n;
    for (long k = count - 1; k >= 0; k--) {
        if (count < MOST_HULLS && !are_near(s, hulls + k * n, box))
            continue;
        if (contains_all(hulls + k * n, box, n))
            return count;
        for (long d = 0; d < n; d++)
            put(box + d, hull(box[d], hulls[k * n + d]));
        put_all(hulls + k * n, hulls + (count - 1) * n, n);
        k = --count;
    }
    put_all(hulls + count * n, box, n);
    return count + 1;
}

/* Adds the boxes that may still matter. */
static long cover(Level *s, interval *hulls, long count)
{
    for (int list = WAITING; list <= FINISHED; list++)
        for (long i = 0; i < s->lists[list].count; i++) {
            const long used = s->shared->used;
            const char *record = record_at(s->lists + list, i);
            interval *box = entries_of(s->shared, record, 1, s->n);
            if (at_most(unpacked(record), s->ceiling) && leave_basins(s, box))
                count = join(s, hulls, count, box);
            give_back(s->shared, used);
            attend(s->shared, count * (1 + BITS / 64));
        }
    return count;
}
