/* What the C files share. In a struct that Python fills, each field takes 8 bytes. */

#include <math.h>
#include <stdint.h>
#include <string.h>

/* The phases of a tape: what depends on the last input alone, the other values, and the Jacobian. */
enum { STEADY, VARYING, JACOBIAN };

typedef struct Machine Machine;
typedef struct Factors Factors;

void run_tape(Machine *m, int64_t phase, const int32_t *places, int64_t count, double *out);
double factorize_matrix(const Factors *f, const double *jacobian, double weight);
void solve_factorized(const Factors *f, double *x);
