/* The stack and the lists of shared.h. */
#include "shared.h"

#define LEAST_CHUNK (1L << 18)

static void free_from(Chunk *chunk)
{
    for (Chunk *after; chunk; chunk = after) {
        after = chunk->after;
        free(chunk);
    }
}

void fpso_next_chunk(Shared *shared, long size)
{
    Chunk *last = shared->chunk, *next = last ? last->after : NULL;
    if (!next || next->end - next->start < size) {
        const long start = last ? last->end : 0, room = size > LEAST_CHUNK ? size : LEAST_CHUNK;
        Chunk *made = malloc(sizeof(Chunk) + (size_t)room);
        if (!made)
            fail(shared, FPSO_NO_MEMORY);
        free_from(next);
        *(next = made) = (Chunk){last, NULL, start, start + room};
        if (last)
            last->after = next;
    }
    shared->chunk = next;
    shared->used = next->start;
}

void fpso_free_chunks(Shared *shared)
{
    if (shared->chunk) {
        give_back(shared, 0);
        free_from(shared->chunk);
    }
}

void fpso_make_room(Shared *shared, Records *records, long count)
{
    if (count <= records->room)
        return;
    const long room = count + count / 4 + 16;
    char *bytes = realloc(records->bytes, (size_t)(room * records->size));
    if (!bytes)
        fail(shared, FPSO_NO_MEMORY);
    records->bytes = bytes;
    records->room = room;
}
