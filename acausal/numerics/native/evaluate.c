/* Evaluate a graph whose nodes are sorted into batches, each of one operation. CasADi decides what to do at
 * every node, which costs several times as much as doing it. */

#include "native.h"

/* The values from `first` to `end` are computed by one operation. */
typedef struct { int32_t op, first, end; } Batch;
/* An input: where it is read from, its place among the values, and the first phase that depends on it. */
typedef struct { const double *from; int64_t first, count, phase; } Source;

struct Machine {
    const Batch *batches;
    const int64_t *phase_starts; /* among the batches */
    const int32_t *x, *y;        /* for each value, the places of its arguments */
    const Source *sources;
    double *values;
    int64_t source_count, phases_done;
};

/* Linear interpolation, or its slope. A table is its length, its x and its y. */
static double look_up(const double *table, double x, int slope) {
    const double *xs = table + 1, *ys = xs + (int64_t)table[0];
    int64_t low = 0, high = (int64_t)table[0] - 1;
    while (high - low > 1) {
        const int64_t middle = (low + high) / 2;
        if (x < xs[middle]) high = middle;
        else low = middle;
    }
    const double width = xs[high] - xs[low], share = (x - xs[low]) / width;
    return slope ? (ys[high] - ys[low]) / width : (1 - share) * ys[low] + share * ys[high];
}

#define EACH(op, result)                                   \
    case OP_##op:                                          \
        for (int64_t k = 0; k < count; k++) {              \
            const double x = in[xs[k]], y = in[ys[k]];     \
            out[k] = ((void)y, result);                    \
        }                                                  \
        return;

static inline void apply(int32_t op, int64_t count, const int32_t *restrict xs, const int32_t *restrict ys,
                         const double *restrict in, double *restrict out) {
    switch (op) {
        EACH(ADD, x + y)
        EACH(SUB, x - y)
        EACH(MUL, x * y)
        EACH(DIV, x / y)
        EACH(NEG, -x)
        EACH(TWICE, 2 * x)
        EACH(SQ, x * x)
        EACH(INV, 1 / x)
        EACH(FMIN, (x < y) | (y != y) ? x : y)
        EACH(FMAX, (x > y) | (y != y) ? x : y)
        EACH(FABS, fabs(x))
        EACH(SIGN, x < 0 ? -1.0 : x > 0 ? 1.0 : x)
        EACH(FLOOR, floor(x))
        EACH(IF_ELSE_ZERO, x != 0 ? y : 0.0)
        EACH(LT, x < y ? 1.0 : 0.0)
        EACH(LE, x <= y ? 1.0 : 0.0)
        EACH(EQ, x == y ? 1.0 : 0.0)
        EACH(NE, x != y ? 1.0 : 0.0)
        EACH(NOT, x == 0 ? 1.0 : 0.0)
        EACH(AND, (x != 0) & (y != 0) ? 1.0 : 0.0)
        EACH(OR, (x != 0) | (y != 0) ? 1.0 : 0.0)
        EACH(SQRT, sqrt(x))
        EACH(POW, pow(x, y))
        EACH(CONSTPOW, pow(x, y))
        EACH(EXP, exp(x))
        EACH(LOG, log(x))
        EACH(SIN, sin(x))
        EACH(COS, cos(x))
        EACH(TAN, tan(x))
        EACH(ASIN, asin(x))
        EACH(ACOS, acos(x))
        EACH(ATAN, atan(x))
        EACH(ATAN2, atan2(x, y))
        EACH(SINH, sinh(x))
        EACH(COSH, cosh(x))
        EACH(TANH, tanh(x))
        EACH(ASINH, asinh(x))
        EACH(LOOKUP, look_up(in + ys[k], x, 0))
        EACH(LOOKUP_SLOPE, look_up(in + ys[k], x, 1))
        /* For derivatives: a product in which 0 beats NaN, and the derivative of fmin(x, y) by x. */
        EACH(SCALE, (x != 0) & (y != 0) ? x * y : 0.0)
        EACH(BELOW, (x < y) | (y != y) ? 1.0 : x == y ? 0.5 : 0.0)
    }
}

/* Read the inputs, run the phases up to this one that their changes have outdated, and gather some values. */
void run_tape(Machine *m, int64_t phase, const int32_t *places, int64_t count, double *out) {
    for (const Source *s = m->sources; s < m->sources + m->source_count; s++) {
        const size_t size = (size_t)s->count * sizeof(double);
        if (memcmp(m->values + s->first, s->from, size)) {
            memcpy(m->values + s->first, s->from, size);
            if (s->phase < m->phases_done) m->phases_done = s->phase;
        }
    }
    if (m->phases_done <= phase) {
        const Batch *end = m->batches + m->phase_starts[phase + 1];
        for (const Batch *b = m->batches + m->phase_starts[m->phases_done]; b < end; b++)
            apply(b->op, b->end - b->first, m->x + b->first, m->y + b->first, m->values, m->values + b->first);
        m->phases_done = phase + 1;
    }
    for (int64_t k = 0; k < count; k++) out[k] = m->values[places[k]];
}
