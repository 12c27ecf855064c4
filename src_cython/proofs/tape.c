/* Sorts a graph's slots into the stages of a tape, and spells out its gradient. */
#include "shared.h"

static const char *const NAMES[] = {
#define NAME(name) #name,
    OPERATIONS(NAME)
#undef NAME
};

const char *fpso_operation_name(Op op) { return NAMES[op]; }

static Op operation_named(const char *name)
{
    for (Op op = 0; op < OP_chain; op++)
        if (!strcmp(name, NAMES[op]))
            return op;
    return OP_special;
}

/* The first stage that needs each slot, or STAGES. */
static uint8_t *stages_of(Shared *shared, const fpso_statement *given)
{
    static const uint8_t rounds[] = {VALUES, SLOPES, CURVATURES};
    const long count = given->slot_count;
    uint8_t *stages = memset(take(shared, count), STAGES, (size_t)count);
    uint8_t *varies = memset(zeros(shared, count, 1), 1, (size_t)given->dimensions);
    for (long k = 0; k <= given->rows; k++)
        stages[given->outputs[k]] = VALUES;
    for (int round = 0; round < 3; round++) {
        for (long i = 0; round && i < count; i++)
            for (int k = 0; k < 3 && stages[i] == rounds[round - 1]; k++) {
                const int32_t partial = given->slots[i].partials[k];
                if (partial >= 0 && stages[partial] == STAGES)
                    stages[partial] = rounds[round];
            }
        for (long i = count - 1; i >= 0; i--)
            for (int k = 0; k < 3 && stages[i] == rounds[round]; k++) {
                const int32_t operand = given->slots[i].operands[k];
                if (operand >= 0 && stages[operand] == STAGES)
                    stages[operand] = rounds[round];
            }
    }
    for (long i = given->dimensions; i < count; i++) {
        for (int k = 0; k < 3; k++)
            varies[i] |= given->slots[i].operands[k] >= 0 && varies[given->slots[i].operands[k]];
        if (!varies[i] && stages[i] != STAGES)
            stages[i] = CONSTANTS;
    }
    return stages;
}

typedef struct {
    Tape *tape;
    int32_t length;
} Builder;

static int32_t append(Builder *to, Op op, int32_t a, int32_t b, int32_t in_a, int32_t in_b)
{
    to->tape->nodes[to->length] = (Node){op, 0, 0, {a, b, a}, {in_a, in_b, -1}};
    return to->length++;
}

static int32_t input(Builder *to) { return append(to, OP_input, 0, 0, -1, -1); }

/* sum + adjoint·partial, where −1 stands for no sum yet. Most factors are ±1, and need no node. */
static int32_t accumulate(Builder *to, int32_t sum, int32_t adjoint, int32_t partial)
{
    const int32_t one = to->tape->one, minus_one = to->tape->minus_one;
    const int is_negated = (adjoint == minus_one) != (partial == minus_one);
    const int32_t a = adjoint == minus_one ? one : adjoint,
                  b = partial == minus_one ? one : partial;
    const int32_t share = a == one ? b : b == one ? a : append(to, OP_chain, a, b, b, a);
    if (sum >= 0)
        return append(to, is_negated ? OP_sub : OP_add, sum, share, one,
                      is_negated ? minus_one : one);
    if (!is_negated)
        return share;
    return share == one ? minus_one : append(to, OP_neg, share, share, minus_one, -1);
}

static void append_gradient(Shared *shared, Builder *to)
{
    Tape *tape = to->tape;
    const long size = tape->starts[SLOPES] * (long)sizeof(int32_t);
    int32_t *adjoints = memset(take(shared, size), -1, (size_t)size);
    for (long k = 0; k <= shared->rows && !seeks_roots(shared); k++) {
        const int32_t weight = k ? (int32_t)(shared->dimensions + k - 1) : tape->one;
        adjoints[tape->outputs[k]] = accumulate(to, adjoints[tape->outputs[k]], weight, tape->one);
    }
    for (long i = tape->starts[SLOPES] - 1; i >= tape->starts[VALUES]; i--)
        for (int k = 0; k < 3 && adjoints[i] >= 0; k++) {
            const int32_t operand = tape->nodes[i].operands[k],
                          partial = tape->nodes[i].partials[k];
            if (partial >= 0)
                adjoints[operand] = accumulate(to, adjoints[operand], adjoints[i], partial);
        }
    for (long d = 0; d < shared->dimensions; d++)
        tape->gradient[d] = adjoints[d] < 0 ? tape->zero : adjoints[d];
}

/* Renames a slot's operands, or its partials, which lie in a later stage. */
static void link_stage(Tape *tape, const fpso_statement *given, const uint8_t *stages, int stage)
{
    for (long i = given->dimensions; i < given->slot_count; i++)
        for (int k = 0; k < 3 && stages[i] == stage; k++) {
            const int32_t partial = given->slots[i].partials[k];
            tape->nodes[tape->places[i]].partials[k] = partial < 0 ? -1 : tape->places[partial];
        }
}

static void append_stage(Builder *to, const fpso_statement *given, const uint8_t *stages,
                         const uint8_t *ops, int stage)
{
    Tape *tape = to->tape;
    for (long i = given->dimensions; i < given->slot_count; i++) {
        const fpso_slot *slot = given->slots + i;
        if (stages[i] != stage || tape->places[i] >= 0)
            continue;
        Node *node = tape->nodes + (tape->places[i] = input(to));
        node->is_discrete = 1;
        if (slot->name < 0)
            continue;
        node->op = ops[slot->name];
        node->name = (int16_t)slot->name;
        for (int k = 0; k < 3; k++) {
            const int32_t operand = slot->operands[slot->operands[k] < 0 ? 0 : k];
            node->operands[k] = operand < 0 ? tape->zero : tape->places[operand];
            node->is_discrete &= tape->nodes[node->operands[k]].is_discrete;
        }
    }
}

static void find_reads(Shared *shared)
{
    Tape *tape = &shared->tape;
    const long size = tape->starts[SLOPES], n = shared->dimensions;
    uint8_t *reached = take(shared, size);
    tape->reads = take(shared, shared->rows * n);
    for (long d = 0; d < n && shared->rows; d++) {
        memset(reached, 0, (size_t)size);
        reached[d] = 1;
        for (long i = tape->starts[VALUES]; i < size; i++)
            for (int k = 0; k < 3; k++)
                reached[i] |= reached[tape->nodes[i].operands[k]];
        for (long row = 0; row < shared->rows; row++)
            tape->reads[row * n + d] = reached[tape->outputs[1 + row]];
        attend(shared, size);
    }
}

/* The constants 0, 1 and −1 get one node each, so that `accumulate` knows them. */
static void place_units(Builder *to, const fpso_statement *given)
{
    Tape *tape = to->tape;
    int32_t *units[] = {&tape->zero, &tape->one, &tape->minus_one};
    for (int k = 0; k < 3; k++)
        tape->nodes[*units[k] = input(to)].is_discrete = 1;
    for (long i = given->dimensions; i < given->slot_count; i++) {
        mpfr_srcptr x = given->constants[i];
        if (x && mpfr_get_prec(x) <= 64 && x->_mpfr_exp == 1 && x->_mpfr_d[0] == (mp_limb_t)1 << 63)
            tape->places[i] = MPFR_SIGN(x) > 0 ? tape->one : tape->minus_one;
    }
}

void fpso_build_tape(Shared *shared, const fpso_statement *given)
{
    Tape *tape = &shared->tape;
    const long n = given->dimensions, count = given->slot_count;
    const uint8_t *stages = stages_of(shared, given);
    uint8_t *ops = take(shared, given->name_count);
    for (long k = 0; k < given->name_count; k++)
        ops[k] = operation_named(given->names[k]);

    /* Each partial and each output adds at most two nodes to the gradient. */
    long room = count + 3 * given->rows + 5;
    for (long i = 0; i < count; i++)
        for (int k = 0; k < 3; k++)
            room += 2 * (stages[i] == VALUES && given->slots[i].partials[k] >= 0);
    tape->nodes = take(shared, room * (long)sizeof(Node));
    tape->places = memset(take(shared, count * 4), -1, (size_t)count * 4);
    tape->outputs = take(shared, (1 + given->rows) * 4);
    tape->gradient = take(shared, n * 4);

    Builder to = {tape, 0};
    for (long d = 0; d < n; d++)
        tape->nodes[tape->places[d] = input(&to)].is_discrete = given->kinds[d] != FPSO_REAL;
    for (long row = 0; row < given->rows; row++)
        input(&to);
    for (int stage = CONSTANTS; stage < STAGES; stage++) {
        tape->starts[stage] = to.length;
        if (stage == CONSTANTS)
            place_units(&to, given);
        if (stage == GRADIENT) {
            for (long k = 0; k <= given->rows; k++)
                tape->outputs[k] = tape->places[given->outputs[k]];
            link_stage(tape, given, stages, VALUES);
            append_gradient(shared, &to);
        }
        append_stage(&to, given, stages, ops, stage);
    }
    link_stage(tape, given, stages, SLOPES);
    tape->starts[STAGES] = to.length;
    find_reads(shared);
}
