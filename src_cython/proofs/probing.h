/* Looks for a lower ceiling, where branch and bound is slow for want of one.
 *
 * Propagation is only as strong as the ceiling is low. So a *probe* searches the whole box as if the
 * ceiling were at some lower target. It may find such a point, find that there is none, or run out
 * of boxes, and the next target is chosen by bisection. A probe only ever offers points, and proves
 * nothing. */

/* A round of probes starts at this many boxes, and again whenever they have trebled. It gets a
 * quarter as many as were used before it, and each probe half of those. */
#define FIRST_ROUND 1024

static int begin_probe(fpso_floats *floats, Probing *probing, int64_t boxes)
{
    Level *s = &floats->level;
    if (boxes >= FIRST_ROUND && boxes >= 3 * probing->began) {
        probing->low = probing->began ? greater(probing->low, floor_in(s->lists + WAITING))
                                      : floor_in(s->lists + WAITING);
        probing->high = INFINITE;
        probing->began = boxes;
    }
    probing->high = lesser(probing->high, floats->ceiling);
    const double gap = probing->high - probing->low;
    if (boxes >= probing->began + probing->began / 4 || !is_finite(gap) ||
        gap <= scaled(greater(magnitude(probing->low), magnitude(probing->high)), -12))
        return 0;
    /* A lower target is cheaper, so after a probe that ran out the next goes further down. */
    probing->target = probing->low + gap * (probing->high < floats->ceiling ? 0.25 : 0.5);
    probing->end = boxes + probing->began / 8;
    queue_whole(s, PROBE);
    return 1;
}

/* Takes a step of a probe, if one is due. */
static int probe(fpso_floats *floats)
{
    Level *s = &floats->level;
    Records *heap = s->lists + PROBE;
    Probing *probing = &s->shared->progress.probing;
    const int64_t boxes = s->shared->progress.tally.boxes;
    if (!heap->count && !begin_probe(floats, probing, boxes))
        return 0;
    s->ceiling = lesser(probing->target, floats->ceiling);
    step(s, PROBE);
    if (floats->ceiling <= probing->target)
        heap->count = 0;
    else if (!heap->count)
        probing->low = probing->target;
    else if (boxes >= probing->end) {
        probing->high = probing->target;
        heap->count = 0;
    }
    return 1;
}
