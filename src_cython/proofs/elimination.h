/* Gaussian elimination on the middles of intervals. Its results are guesses and preconditioners. */

/* row −= factor·other, from a column on. */
static void subtract_row(Level *s, real *row, real factor, const real *other, long first, long end)
{
    if (same(factor, ZERO))
        return;
    EACH(j, first, end)
        set(row + j, minus(row[j], times(factor, other[j])));
    attend(s->shared, (end - first) * (1 + BITS / 64));
}

static void swap_rows(real *a, real *b, long count)
{
    for (long j = 0; j < count; j++) {
        const real first = a[j];
        a[j] = b[j];
        b[j] = first;
    }
}

/* Replaces b, which has `columns` columns, by a⁻¹b, and spoils a. It fails if a is singular. */
static int solve(Level *s, real *a, long size, real *b, long columns)
{
    EACH(k, 0, size) {
        long pivot = k;
        EACH(i, k + 1, size)
            if (below(magnitude(a[pivot * size + k]), magnitude(a[i * size + k])))
                pivot = i;
        swap_rows(a + k * size, a + pivot * size, size);
        swap_rows(b + k * columns, b + pivot * columns, columns);
        EACH(i, 0, size) {
            const real factor = i == k ? ZERO : over(a[i * size + k], a[k * size + k]);
            subtract_row(s, a + i * size, factor, a + k * size, k + 1, size);
            subtract_row(s, b + i * columns, factor, b + k * columns, 0, columns);
        }
    }
    EACH(i, 0, size * columns) {
        set(b + i, over(b[i], a[i / columns * (size + 1)]));
        if (!is_finite(b[i]))
            return 0;
    }
    return 1;
}

/* Some independent rows of a Jacobian, a column for each, and the inverse of that square part. */
typedef struct {
    long count, *rows, *columns;
    real *inverse;
} Basis;

/* It takes the `candidates` in their order. A column counts by its weight, and not at all with 0. */
static Basis basis_of(Level *s, const interval *jacobian, const long *candidates, long count,
                      const real *weights)
{
    const long n = s->n, most = count < n ? count : n;
    Basis basis = {0, zeros(s->shared, most, sizeof(long)), zeros(s->shared, most, sizeof(long)),
                   NULL};
    real *reduced = reals(s->shared, most * n);
    EACH(k, 0, count) {
        if (basis.count == most)
            break;
        real *row = reduced + basis.count * n, size = ZERO;
        long pivot = 0;
        for (long d = 0; d < n; d++) {
            const int counts = below(ZERO, weights[d]);
            set(row + d,
                counts ? times(middle(jacobian[candidates[k] * n + d]), weights[d]) : ZERO);
            size = plus(size, magnitude(row[d]));
        }
        for (long i = 0; i < basis.count; i++) {
            const long column = basis.columns[i];
            subtract_row(s, row, over(row[column], reduced[i * n + column]), reduced + i * n, 0, n);
            set(row + column, ZERO);
        }
        for (long d = 1; d < n; d++)
            pivot = below(magnitude(row[pivot]), magnitude(row[d])) ? d : pivot;
        /* What is left of a dependent row is rounding, for which a quarter of the bits is allowed. */
        if (below(scaled(size, -3 * BITS / 4), magnitude(row[pivot]))) {
            basis.rows[basis.count] = candidates[k];
            basis.columns[basis.count++] = pivot;
        }
    }
    const long size = basis.count;
    real *square = reals(s->shared, size * size);
    basis.inverse = reals(s->shared, size * size);
    EACH(k, 0, size * size) {
        set(square + k, middle(jacobian[basis.rows[k / size] * n + basis.columns[k % size]]));
        set(basis.inverse + k, number(k / size == k % size));
    }
    if (!solve(s, square, size, basis.inverse, size))
        basis.count = 0;
    return basis;
}

/* Entry i of the inverse times a column of intervals, which has one for each row of the problem. */
static interval preconditioned(const Basis *basis, long i, const interval *column, long stride)
{
    interval sum = point(ZERO);
    for (long k = 0; k < basis->count; k++)
        sum = add(
            sum, mul(column[basis->rows[k] * stride], point(basis->inverse[i * basis->count + k])));
    return sum;
}

static long equality_rows(Level *s, long **rows)
{
    long count = 0;
    *rows = take(s->shared, s->rows * (long)sizeof(long));
    for (long row = 0; row < s->rows; row++)
        if (is_equality(s, row))
            (*rows)[count++] = row;
    return count;
}

static interval *row_values(Level *s, const Values *v)
{
    interval *values = intervals(s->shared, s->rows);
    for (long row = 0; row < s->rows; row++)
        put(values + row, output(s, v, 1 + row));
    return values;
}
