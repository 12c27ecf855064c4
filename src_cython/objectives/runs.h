/* A tape's runs, WIDTH steps at a time. Each kernel includes this file after lanes.h.
 *
 * The rules and their bounds are those of balls.h and changes.h. A fused product only rounds less. */

typedef struct {
    reals mid, radius;
} ball_lanes;

/* The lanes hold the balls in the order 0, WIDTH/2, 1, WIDTH/2 + 1, and so on. */
FPSO_INLINE ball_lanes load_balls(const fpso_ball *from, int32_t stride, int32_t i)
{
    if (!stride)
        return (ball_lanes){all(from->mid), all(from->radius)};
    const reals low = load((const double *)(from + i)), high = load((const double *)(from + i) + WIDTH);
    return (ball_lanes){firsts(low, high), seconds(low, high)};
}

FPSO_INLINE void store_balls(fpso_ball *to, ball_lanes x)
{
    store((double *)to, firsts(x.mid, x.radius));
    store((double *)to + WIDTH, seconds(x.mid, x.radius));
}

FPSO_INLINE ball_lanes rounded_lanes(reals mid, reals spread)
{
    const double more = 1 + 0x1p-48; /* multiplied out, so that two fused products do it all */
    return (ball_lanes){mid, spread * more + (size_of(mid) * (0x1p-52 * more) + 0x1p-500 * more)};
}

FPSO_INLINE ball_lanes add_lanes(ball_lanes x, ball_lanes y, double sign)
{
    return rounded_lanes(x.mid + sign * y.mid, x.radius + y.radius);
}

FPSO_INLINE ball_lanes multiply_lanes(ball_lanes x, ball_lanes y)
{
    return rounded_lanes(x.mid * y.mid,
                         size_of(x.mid) * y.radius + (size_of(y.mid) + y.radius) * x.radius);
}

FPSO_INLINE ball_lanes shift_lanes(ball_lanes x, double power)
{
    return (ball_lanes){x.mid * power, x.radius * power + 0x1p-1000};
}

/* Narrower stores would make the first run wait for them. The balls past `dims` stay as they are. */
static void enter_point(fpso_ball *balls, const double *mid, const double *radius, size_t dims)
{
    for (size_t d = 0; d < dims; d += WIDTH) {
        const ball_lanes x = rounded_lanes(load(mid + d), load(radius + d));
        for (int half = 0; half < WIDTH; half += WIDTH / 2) {
            double *const to = (double *)(balls + d + half);
            reals pairs = {0}, index = {0};
            for (int lane = 0; lane < WIDTH; lane++) {
                pairs[lane] = (lane % 2 ? x.radius : x.mid)[half + lane / 2];
                index[lane] = half + lane / 2;
            }
            store(to, d + WIDTH <= dims ? pairs : choose(index < (int)(dims - d), pairs, load(to)));
        }
    }
}

/* `registers` at the steps' first or second operand. */
#define OPERAND(registers, which) load_balls(registers + step.which, next.which - step.which, i)
#define FOR_THE_RUN(registers, ball)                                                            \
    for (int32_t i = 0; i < step.run; i += WIDTH)                                               \
        store_balls(registers + out + i, ball);                                                 \
    break

static void run_balls(const fpso_step *steps, fpso_ball *balls, size_t out)
{
    const fpso_step step = steps[0], next = steps[1];
    switch (step.code) {
    case FPSO_ADD: FOR_THE_RUN(balls, add_lanes(OPERAND(balls, a), OPERAND(balls, b), 1));
    case FPSO_SUB: FOR_THE_RUN(balls, add_lanes(OPERAND(balls, a), OPERAND(balls, b), -1));
    case FPSO_MUL: FOR_THE_RUN(balls, multiply_lanes(OPERAND(balls, a), OPERAND(balls, b)));
    default: FOR_THE_RUN(balls, multiply_lanes(OPERAND(balls, a), OPERAND(balls, a)));
    }
}

FPSO_INLINE ball_lanes with_noise(ball_lanes change, const fpso_expansion *e)
{
    reals noise = {0};
    for (int lane = 0; lane < WIDTH; lane++)
        noise[lane] = e[lane / 2 + lane % 2 * WIDTH / 2].noise;
    return rounded_lanes(change.mid, change.radius + noise);
}

FPSO_INLINE ball_lanes sum_change(ball_lanes da, ball_lanes db, double sign)
{
    return (ball_lanes){da.mid + sign * db.mid, da.radius + db.radius};
}

FPSO_INLINE ball_lanes product_change(ball_lanes a, ball_lanes b, ball_lanes da, ball_lanes db,
                                      double sigma)
{
    const ball_lanes moved = add_lanes(a, shift_lanes(da, sigma), 1);
    return add_lanes(multiply_lanes(b, da), multiply_lanes(moved, db), 1);
}

FPSO_INLINE ball_lanes square_change(ball_lanes a, ball_lanes da, double sigma)
{
    return multiply_lanes(da, add_lanes(shift_lanes(a, 2), shift_lanes(da, sigma), 1));
}

static void run_changes(const fpso_step *steps, const fpso_expansion *e, const fpso_ball *at,
                        fpso_ball *d, size_t out, double sigma)
{
    const fpso_step step = steps[0], next = steps[1];
#define CHANGES(change) FOR_THE_RUN(d, with_noise(change, e + i))
    switch (step.code) {
    case FPSO_ADD: CHANGES(sum_change(OPERAND(d, a), OPERAND(d, b), 1));
    case FPSO_SUB: CHANGES(sum_change(OPERAND(d, a), OPERAND(d, b), -1));
    case FPSO_MUL:
        CHANGES(product_change(OPERAND(at, a), OPERAND(at, b), OPERAND(d, a), OPERAND(d, b), sigma));
    default: CHANGES(square_change(OPERAND(at, a), OPERAND(d, a), sigma));
    }
}

#undef CHANGES
#undef FOR_THE_RUN
#undef OPERAND
