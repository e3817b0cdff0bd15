/* What the C files share. In a struct that Python fills, each field takes 8 bytes. */

#include <math.h>
#include <stdint.h>
#include <string.h>

enum { STEADY, VARYING, SLOPE }; /* the stages of a tape */

typedef struct Machine Machine;
typedef struct Factors Factors;

void run_tape(Machine *m, int64_t stage, const int32_t *places, int64_t count, double *out);
double factorise_matrix(const Factors *f, const double *slopes, double weight);
void solve_factorised(const Factors *f, double *x);
