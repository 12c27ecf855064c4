/* A proof's state as bytes: its Progress, the ceiling and its point, and then each list with its
 * length. Python guards them with a digest. What is checked here only keeps memory safe. */

#define SAVED_LISTS 5
#define FLOAT_LISTS 2 /* the first ones */

static void list_records(fpso_prover *p, Records *lists[SAVED_LISTS])
{
    lists[0] = fpso_floats_records(p->floats) + WAITING;
    lists[1] = fpso_floats_records(p->floats) + PROBE;
    lists[2] = p->level.lists + WAITING;
    lists[3] = p->level.lists + FINISHED;
    lists[4] = &p->basins;
}

static void write_bytes(Shared *shared, const void *bytes, long size)
{
    if (size)
        answered(shared, shared->callbacks.write(shared->callbacks.owner, bytes, (size_t)size));
}

static void save(fpso_prover *p)
{
    Records *lists[SAVED_LISTS];
    const long size = (1 + 2 * p->level.n) * PACKED;
    char *best = take(&p->shared, size);
    pack(best, p->level.ceiling);
    pack_all(best + PACKED, p->best, p->level.n);
    write_bytes(&p->shared, &p->shared.progress, sizeof(Progress));
    write_bytes(&p->shared, best, size);
    list_records(p, lists);
    for (int k = 0; k < SAVED_LISTS; k++) {
        write_bytes(&p->shared, &lists[k]->count, sizeof(long));
        write_bytes(&p->shared, lists[k]->bytes, lists[k]->count * lists[k]->size);
    }
}

typedef struct {
    Shared *shared;
    const char *next;
    long left;
} Source;

static const char *read_bytes(Source *from, long count, long size)
{
    if (count < 0 || count > from->left / size)
        fail(from->shared, FPSO_DAMAGED);
    from->left -= count * size;
    from->next += count * size;
    return from->next - count * size;
}

static void require(Shared *shared, int holds)
{
    if (!holds)
        fail(shared, FPSO_DAMAGED);
}

static void require_numbers(Shared *shared, const char *bytes, long size)
{
    for (long at = 0; at < size; at += PACKED)
        require(shared, is_well_formed(bytes + at));
}

static void require_boxes(Level *s, const Records *list, int are_floats)
{
    EACH(i, 0, list->count) {
        fpso_interval *floats = take(s->shared, list->size);
        memcpy(floats, record_at(list, i), (size_t)list->size);
        const interval *row = are_floats ? in_mpfr(s->shared, floats, 1 + s->n)
                                         : entries_of(s->shared, record_at(list, i), 0, 1 + s->n);
        require(s->shared, !is_empty(row[0]));
        for (long d = 1; d <= s->n; d++)
            require(s->shared, is_bounded(row[d]) && at_most(row[d].low, row[d].high));
    }
}

/* Into a prover that has done nothing yet. */
static void load(fpso_prover *p, const char *bytes, size_t size)
{
    Level *s = &p->level;
    Shared *shared = &p->shared;
    Source from = {shared, bytes, (long)size};
    Progress *progress =
        memcpy(&shared->progress, read_bytes(&from, 1, sizeof(Progress)), sizeof(Progress));
    const int64_t counts[] = {progress->tally.boxes, progress->tally.effort, progress->last_box,
                              progress->fruitless};
    const int64_t most = 1L << 53;
    require(shared, -most < progress->order && progress->order < most);
    require(shared, 0 <= progress->probing.began && progress->probing.began < most);
    for (int k = 0; k < 4; k++) {
        const Backoff tries = progress->tries[k / 2][k % 2];
        require(shared, 0 <= counts[k] && counts[k] < most && -most < tries.wait &&
                            0 <= tries.pause && tries.pause < most);
    }
    const char *best = read_bytes(&from, 1 + 2 * s->n, PACKED);
    require_numbers(shared, best, (1 + 2 * s->n) * PACKED);
    set_ceiling(p, unpacked(best));
    put_all(p->best, entries_of(shared, best + PACKED, 0, s->n), s->n);

    Records *lists[SAVED_LISTS];
    list_records(p, lists);
    for (int k = 0; k < SAVED_LISTS; k++) {
        long count;
        memcpy(&count, read_bytes(&from, 1, sizeof(long)), sizeof(long));
        const char *records = read_bytes(&from, count, lists[k]->size);
        if (k >= FLOAT_LISTS)
            require_numbers(shared, records, count * lists[k]->size);
        if (lists[k] == &p->basins) {
            EACH(i, 0, count)
                add_basin(p, entries_of(shared, records + i * p->basins.size, 0, 2 + 3 * s->n));
            continue;
        }
        fpso_make_room(shared, lists[k], count + 1);
        memcpy(lists[k]->bytes, records, (size_t)(count * lists[k]->size));
        lists[k]->count = count;
        require_boxes(s, lists[k], k < FLOAT_LISTS);
    }
    require(shared, !from.left);
}
