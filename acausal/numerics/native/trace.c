/* Turn CasADi's instructions into a graph without common subexpressions, and differentiate that graph by
 * sparse forward-mode automatic differentiation.
 * The caller owns all memory. Where some runs out, or an operation has no rule, `failed` is set. */

#include "native.h"

typedef struct { int32_t op, to, x, y; } Instruction;
typedef struct { int32_t op, x, y, depth, phase; } Node;
typedef struct { int32_t column, node; } Entry;
/* A gradient is `factor` times a run of entries. A chain of operations changes the factor alone. */
typedef struct { int32_t factor, first, count; } Gradient;

typedef struct {
    Node *nodes;    /* the leaves come first: the numbers below, the inputs, the constants and the tables */
    int32_t *table; /* of nodes, by their hash */
    Entry *entries;
    int64_t node_count, node_capacity, table_size, entry_count, entry_capacity, failed;
} Graph;

enum { ZERO, ONE, MINUS_ONE, HALF, FIRST_INPUT };

static int32_t larger(int32_t a, int32_t b) { return a > b ? a : b; }

static int32_t fail(Graph *g) {
    g->failed = 1;
    return ZERO;
}

/* The node for op(x, y), which is made only if the hash table does not have it. */
static int32_t node(Graph *g, int32_t op, int32_t x, int32_t y) {
    if ((op == OP_MUL || op == OP_SCALE) && (x == ONE || y == ONE)) return x == ONE ? y : x;
    /* Fibonacci hashing, with linear probing. */
    uint64_t hash = (((uint64_t)x << 32 | (uint32_t)y) + ((uint64_t)op << 56)) * 0x9E3779B97F4A7C15u;
    int64_t slot = (int64_t)((hash >> 32) * (uint64_t)g->table_size >> 32);
    for (; g->table[slot]; slot = (slot + 1) % g->table_size) {
        const Node *known = &g->nodes[g->table[slot]];
        if (known->op == op && known->x == x && known->y == y) return g->table[slot];
    }
    if (g->node_count == g->node_capacity) return fail(g);
    const Node a = g->nodes[x], b = g->nodes[y];
    const int32_t phase = larger(a.phase, b.phase);
    const int32_t depth = 1 + larger(a.phase == phase ? a.depth : 0, b.phase == phase ? b.depth : 0);
    g->nodes[g->node_count] = (Node){op, x, y, depth, phase};
    g->table[slot] = (int32_t)g->node_count++;
    return g->table[slot];
}

/* Instructions reuse their registers. Only a leaf, a table and an output are named by their place. */
void trace(Graph *g, const Instruction *code, int64_t length, int32_t *registers, int32_t *outputs) {
    for (const Instruction *i = code; i < code + length; i++) {
        const int on_table = i->op == OP_LOOKUP || i->op == OP_LOOKUP_SLOPE;
        if (i->op == OP_INPUT) registers[i->to] = i->x;
        else if (i->op == OP_OUTPUT) outputs[i->to] = registers[i->x];
        else registers[i->to] = node(g, i->op, registers[i->x], on_table ? i->y : registers[i->y]);
    }
}

#define BINARY(op, x, y) node(g, OP_##op, x, y)

static int32_t unary(Graph *g, int32_t op, int32_t x) { return node(g, op, x, x); }

#define UNARY(op, x) unary(g, OP_##op, x)

/* The partial derivative of node z by its first argument, or by its second. */
static int32_t partial(Graph *g, int32_t z, int second) {
    const int32_t x = g->nodes[z].x, y = g->nodes[z].y, own = second ? y : x, other = second ? x : y;
    switch (g->nodes[z].op) {
    case OP_ADD: return ONE;
    case OP_SUB: return second ? MINUS_ONE : ONE;
    case OP_MUL: return other;
    case OP_DIV: return second ? BINARY(MUL, z, UNARY(NEG, UNARY(INV, y))) : UNARY(INV, y);
    case OP_FMIN: return BINARY(BELOW, own, other);
    case OP_FMAX: return BINARY(BELOW, other, own);
    case OP_IF_ELSE_ZERO: return second ? BINARY(NE, x, ZERO) : ZERO;
    case OP_POW: case OP_CONSTPOW: /* a power costs as much as thirty other operations, so it is not taken again */
        return second ? BINARY(MUL, z, UNARY(LOG, x)) : BINARY(MUL, y, BINARY(SCALE, z, UNARY(INV, x)));
    case OP_ATAN2:
        return BINARY(DIV, second ? UNARY(NEG, x) : y, BINARY(ADD, UNARY(SQ, x), UNARY(SQ, y)));
    case OP_LT: case OP_LE: case OP_EQ: case OP_NE: case OP_AND: case OP_OR: return ZERO;
    }
    if (second) return ZERO;
    switch (g->nodes[z].op) {
    case OP_NOT: case OP_SIGN: case OP_FLOOR: case OP_LOOKUP_SLOPE: return ZERO;
    case OP_LOOKUP: return BINARY(LOOKUP_SLOPE, x, y);
    case OP_NEG: return MINUS_ONE;
    case OP_TWICE: return UNARY(TWICE, ONE);
    case OP_SQ: return UNARY(TWICE, x);
    case OP_INV: return UNARY(NEG, UNARY(SQ, z));
    case OP_FABS: return UNARY(SIGN, x);
    case OP_SQRT: return BINARY(DIV, HALF, z);
    case OP_EXP: return z;
    case OP_LOG: return UNARY(INV, x);
    case OP_SIN: return UNARY(COS, x);
    case OP_COS: return UNARY(NEG, UNARY(SIN, x));
    case OP_TAN: return BINARY(ADD, ONE, UNARY(SQ, z));
    case OP_ASIN: return BINARY(DIV, ONE, UNARY(SQRT, BINARY(SUB, ONE, UNARY(SQ, x))));
    case OP_ACOS: return BINARY(DIV, MINUS_ONE, UNARY(SQRT, BINARY(SUB, ONE, UNARY(SQ, x))));
    case OP_ATAN: return UNARY(INV, BINARY(ADD, ONE, UNARY(SQ, x)));
    case OP_SINH: return UNARY(COSH, x);
    case OP_COSH: return UNARY(SINH, x);
    case OP_ASINH: return BINARY(DIV, ONE, UNARY(SQRT, BINARY(ADD, ONE, UNARY(SQ, x))));
    case OP_TANH: return BINARY(SUB, ONE, UNARY(SQ, z));
    }
    return fail(g);
}

/* SCALE is 0 if either argument is, so the NaN of a branch that is not taken stays there. */
static int32_t weighted_sum(Graph *g, int32_t weight, int32_t x, int32_t other_weight, int32_t y) {
    if (other_weight == MINUS_ONE) return BINARY(SUB, BINARY(SCALE, weight, x), y);
    return BINARY(ADD, BINARY(SCALE, weight, x), BINARY(SCALE, other_weight, y));
}

/* The sum of two gradients, as a new run of entries. */
static Gradient merged(Graph *g, Gradient a, Gradient b) {
    if (g->entry_count + a.count + b.count > g->entry_capacity) {
        fail(g);
        return a;
    }
    const Entry *i = g->entries + a.first, *i_end = i + a.count, *j = g->entries + b.first, *j_end = j + b.count;
    Entry *const first = g->entries + g->entry_count, *out = first;
    while (i < i_end || j < j_end) {
        const int from_a = j == j_end || (i < i_end && i->column <= j->column);
        const int from_b = i == i_end || (j < j_end && j->column <= i->column);
        out->column = from_a ? i->column : j->column;
        if (from_a && from_b) out->node = weighted_sum(g, a.factor, i->node, b.factor, j->node);
        else out->node = from_a ? BINARY(SCALE, a.factor, i->node) : BINARY(SCALE, b.factor, j->node);
        i += from_a;
        j += from_b;
        out++;
    }
    g->entry_count += out - first;
    return (Gradient){ONE, (int32_t)(first - g->entries), (int32_t)(out - first)};
}

/* The gradient of node z from those of its arguments, by the chain rule. */
static Gradient chained(Graph *g, int32_t z, const Gradient *gradients) {
    Gradient a = gradients[g->nodes[z].x], b = gradients[g->nodes[z].y];
    const int32_t by_a = a.count ? partial(g, z, 0) : ZERO, by_b = b.count ? partial(g, z, 1) : ZERO;
    if (by_a == ZERO && by_b == ZERO) return (Gradient){ZERO, 0, 0};
    if (by_b == ZERO) return (Gradient){BINARY(SCALE, by_a, a.factor), a.first, a.count};
    if (by_a == ZERO) return (Gradient){BINARY(SCALE, by_b, b.factor), b.first, b.count};
    if (a.first == b.first) return (Gradient){weighted_sum(g, by_a, a.factor, by_b, b.factor), a.first, a.count};
    a.factor = BINARY(SCALE, by_a, a.factor);
    b.factor = BINARY(SCALE, by_b, b.factor);
    return merged(g, a, b);
}

/* Mark the nodes that these outputs need, but for those that have a mark already. */
void mark(const Graph *g, const int32_t *outputs, int64_t count, int8_t *marks, int64_t with) {
    for (int64_t k = 0; k < count; k++)
        if (!marks[outputs[k]]) marks[outputs[k]] = (int8_t)with;
    for (int64_t z = g->node_count - 1; g->nodes[z].depth; z--) {
        if (marks[z] && !marks[g->nodes[z].x]) marks[g->nodes[z].x] = (int8_t)with;
        if (marks[z] && !marks[g->nodes[z].y]) marks[g->nodes[z].y] = (int8_t)with;
    }
}

/* The gradient of each output in the first `columns` inputs. `rows` gets each one's entries, with no factor left. */
void differentiate(Graph *g, const int32_t *outputs, int64_t count, int64_t columns, const int8_t *needed,
                   Gradient *gradients, Gradient *rows) {
    for (int32_t k = 0; k < columns; k++) {
        g->entries[k] = (Entry){k, ONE};
        gradients[FIRST_INPUT + k] = (Gradient){ONE, k, 1};
    }
    g->entry_count = columns;
    for (int32_t z = 0, end = (int32_t)g->node_count; z < end && !g->failed; z++)
        if (needed[z] && g->nodes[z].depth) gradients[z] = chained(g, z, gradients);
    for (int64_t k = 0; k < count; k++) rows[k] = merged(g, gradients[outputs[k]], (Gradient){ZERO, 0, 0});
}
