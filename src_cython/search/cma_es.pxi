# Active CMA-ES, with the default constants of Hansen's tutorial (arXiv:1604.00772, Table 1).
#
# The covariance matrix is sampled through its Cholesky factor, after Krause, Arbonès and Igel
# (2016). A sample outside the cube is evaluated on its wall, and ranked with a penalty that is
# scaled to the spread of the heights.

cdef double FLAT = 2.0**-46  # of a height: a smaller spread is rounding
cdef double CONVERGED = 2.0**-64  # of the first spread
cdef double HOPELESS = 30  # spreads above the incumbent


@cython.final
cdef class CmaEs:
    """A generation has `count` samples, at first normal around `mean` with deviation `sigma`."""

    cdef Landscape land
    cdef Py_ssize_t size, count
    cdef readonly Py_ssize_t generations
    cdef readonly Numbers mean, best
    cdef readonly double sigma, best_height
    cdef Numbers weights, path, step_path
    cdef Numbers matrix, factor  # their lower triangles
    cdef Numbers normals, steps  # of each sample
    cdef Arena arena
    cdef Height* order
    cdef double mass, c_one, c_mu, c_path, c_step, damping, weight_sum
    cdef double lowest, first_spread  # the first is of this generation
    cdef list medians

    def __init__(self, Landscape land, Numbers mean, double sigma, Py_ssize_t count):
        cdef Py_ssize_t k, size = land.size
        self.land, self.size, self.count, self.sigma = land, size, count, sigma
        self.mean, self.best, self.best_height, self.medians = mean.copy(), mean, INFINITY, []
        self.path, self.step_path, self.arena = zeros(size, 0), zeros(size, 0), Arena()
        self.matrix, self.factor = zeros(size * size, 0), zeros(size * size, 0)
        self.normals, self.steps = zeros(count * size, 0), zeros(count * size, 0)
        self.order = <Height*>self.arena.untouched(count, sizeof(Height))
        for k in range(size):
            self.matrix.floats[k * size + k] = self.factor.floats[k * size + k] = 1
        self.choose_constants()

    cdef choose_constants(self):
        cdef double n = self.size, mass, good_sum, bad_sum, share
        cdef Py_ssize_t k, parents = self.count // 2
        cdef Numbers ones = zeros(self.count, 0) + 1.0
        self.weights = numbers_of(
            [fpso_log((self.count + 1) / (2.0 * (k + 1))) for k in range(self.count)], 0
        )
        cdef Numbers good = self.weights.part(0, parents)
        good_sum, bad_sum = good.dot(ones.part(0, parents)), -self.weights.dot(ones, parents)
        self.mass = mass = good_sum * good_sum / good.dot(good)
        self.c_one = 2 / ((n + 1.3) * (n + 1.3) + mass)
        self.c_mu = min(1 - self.c_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) * (n + 2) + mass))
        self.c_path = (4 + mass / n) / (n + 4 + 2 * mass / n)
        self.c_step = (mass + 2) / (n + mass + 5)
        self.damping = 1 + self.c_step + 2 * max(0, sqrt((mass - 1) / (n + 1)) - 1)
        # The negative weights may add up to this much, and keep the matrix positive definite.
        share = 1 + 2 * bad_sum * bad_sum / self.weights.dot(self.weights, parents) / (mass + 2)
        share = min(share, 1 + self.c_one / self.c_mu, (1 - self.c_one - self.c_mu) / n / self.c_mu)
        for k in range(self.count):
            self.weights.floats[k] *= 1 / good_sum if k < parents else share / bad_sum
        self.weight_sum = 1 - share

    def run(self, double incumbent=INFINITY):
        """Until it has converged, has stalled, or cannot get below the height `incumbent`."""
        cdef double n = self.size
        # A new factor is not worth its n³ steps before the matrix has changed by a tenth over n.
        cdef Py_ssize_t gap = <Py_ssize_t>max(1, 0.1 / (n * (self.c_one + self.c_mu)))
        for _ in range(100 + <Py_ssize_t>(150 * (n + 3) * (n + 3) / sqrt(self.count))):
            self.sample()
            self.adapt()
            self.generations += 1
            if (self.generations % gap == 0 and not self.factorize()) or self.is_over(incumbent):
                break
        return self

    cdef sample(self):
        """Evaluates a generation, and leaves it in its order."""
        cdef Py_ssize_t i, k, size = self.size, count = self.count
        cdef double* normal
        cdef double wanted, outside, spread, variance = 0
        cdef Numbers place
        cdef list places = []
        for k in range(count):
            place, normal, outside = zeros(size, 0), self.normals.floats + k * size, 0
            for i in range(size):
                normal[i] = self.land.normal()
                self.steps.floats[k * size + i] = fpso_dot(
                    self.factor.floats + i * size, normal, i + 1
                )
                wanted = self.mean.floats[i] + self.sigma * self.steps.floats[k * size + i]
                place.floats[i] = max(0, min(1, wanted))
                outside += (wanted - place.floats[i]) * (wanted - place.floats[i])
            self.order[k] = Height(NAN, outside, k)
            places.append(place)
        for k, height in enumerate(self.land.heights(places)):
            self.order[k].height = height
            if self.order[k].height < self.best_height:
                self.best, self.best_height = places[k], self.order[k].height
        qsort(self.order, count, sizeof(Height), by_height)
        self.lowest = self.order[0].height
        self.medians.append(self.order[count // 2].height)
        spread = self.order[3 * count // 4].height - self.order[count // 4].height
        for i in range(size):
            variance += self.sigma * self.sigma * self.matrix.floats[i * size + i] / size
        if spread < INFINITY and variance > 0:
            self.first_spread = self.first_spread or (spread if spread < HIGHEST / 2**60 else 0)
            for k in range(count):
                if self.order[k].tie and spread:
                    self.order[k].height += spread * (self.order[k].tie / variance)
            qsort(self.order, count, sizeof(Height), by_height)

    cdef adapt(self):
        cdef Py_ssize_t i, k, at, size = self.size
        cdef Numbers shift = zeros(size, 0), normal_shift = zeros(size, 0)
        cdef double n = size, weight, square
        cdef double kept = 1 - self.c_one - self.c_mu * self.weight_sum
        for i in range(size * size):
            self.matrix.floats[i] *= kept
        for k in range(self.count):
            at, weight = self.order[k].index * size, self.weights.floats[k]
            for i in range(size if weight > 0 else 0):
                shift.floats[i] += weight * self.steps.floats[at + i]
                normal_shift.floats[i] += weight * self.normals.floats[at + i]
            if weight < 0:
                weight *= n / fpso_dot(self.normals.floats + at, self.normals.floats + at, size)
            self.add_square(self.steps.floats + at, self.c_mu * weight)
        self.mean.add_times(self.sigma, shift)
        self.step_path = self.followed(self.step_path, normal_shift, self.c_step, True)
        square = self.step_path.dot(self.step_path)
        # While the step grows fast, the path stands still.
        self.path = self.followed(self.path, shift, self.c_path, square < n * (2 + 4 / (n + 1)))
        self.add_square(self.path.floats, self.c_one)
        square = sqrt(square / n) / (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self.sigma *= fpso_exp(min(1, self.c_step / self.damping * (square - 1)))

    cdef Numbers followed(self, Numbers path, Numbers shift, double rate, bint moves):
        path = path * (1 - rate)
        path.add_times(moves * sqrt(rate * (2 - rate) * self.mass), shift)
        return path

    cdef void add_square(self, const double* v, double weight) noexcept:
        cdef Py_ssize_t i, j
        cdef double* row
        cdef double share
        for i in range(self.size):
            row, share = self.matrix.floats + i * self.size, weight * v[i]
            for j in range(i + 1):
                row[j] += share * v[j]

    cdef bint factorize(self) noexcept:
        """Without pivots, so that the factor changes little from one generation to the next."""
        cdef Py_ssize_t i, j, size = self.size
        cdef double* factor = self.factor.floats
        cdef double rest
        for i in range(size):
            for j in range(i + 1):
                rest = self.matrix.floats[i * size + j]
                rest -= fpso_dot(factor + i * size, factor + j * size, j)
                if j == i and not rest > 0:
                    return False
                factor[i * size + j] = sqrt(rest) if j == i else rest / factor[j * size + j]
        return True

    cdef bint is_over(self, double incumbent) except -1:
        """By the medians of the latest generations, as in Hansen's BIPOP-CMA-ES (2009)."""
        cdef Py_ssize_t window = 10 + 30 * self.size // self.count, seen = self.generations
        if self.best_height == -HIGHEST or not 0 < self.sigma < HIGHEST:
            return True
        if seen <= window:
            return False
        recent = self.medians[seen - window:]
        cdef double spread = max(recent) - min(min(recent), self.lowest)
        if not spread > max(FLAT * fabs(self.lowest), CONVERGED * self.first_spread):
            return True
        if self.best_height < HIGHEST and HOPELESS * spread < self.best_height - incumbent:
            return True
        if seen <= 120 + 3 * window or seen < 4 * window or seen % 8:
            return False
        earlier = self.medians[seen - 4 * window:seen - 3 * window]
        return sorted(recent)[window // 2] >= sorted(earlier)[window // 2]
