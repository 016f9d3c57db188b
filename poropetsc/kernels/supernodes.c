/* A sparse Cholesky factor in supernodes: runs of columns that share their rows.
 *
 * Each is a dense panel, stored column by column, whose rows begin with its own columns. The
 * first `interior` unknowns are this rank's alone. The rest are the separator, which all ranks
 * share, and which is the last supernode. The panels are factored in double precision, and
 * solved with in the precision `real`.
 */

#include <string.h>

typedef struct {
    long count;         /* of supernodes */
    const int *first;   /* column of each, and one more for the end */
    const long *starts; /* of each in `rows` */
    const long *panels; /* the start of each among the factor's entries */
    int *rows;
    const int *owner;   /* the supernode of each column */
} Supernodes;

#define WIDTH(L, s) (long)(L->first[s + 1] - L->first[s])
#define HEIGHT(L, s) (L->starts[s + 1] - L->starts[s])

/* A symmetric pattern in which unknown `order[k]` comes k-th, and `place` is the inverse. */
#define PATTERN long size, long interior, const long *starts, const int *columns, \
                const int *order, const int *place
#define EACH_BEFORE(j, k) \
    for (long entry = starts[order[k]], j; entry < starts[order[k] + 1]; entry++) \
        if ((j = place[columns[entry]]) < k)

/* The elimination tree, and the number of entries in each of the interior's columns of the factor.
 * Row k of the factor consists of the paths from the entries of the matrix's row up to k.
 */
void eliminate(PATTERN, int *parent, int *counts, int *seen)
{
    for (long k = 0; k < size; k++) {
        parent[k] = size, counts[k] = 1, seen[k] = k;
        EACH_BEFORE(j, k)
            for (; j < interior && seen[j] != k; j = parent[j]) {
                if (parent[j] == size) parent[j] = k;
                counts[j]++, seen[j] = k;
            }
    }
}

/* New places for the interior, at which each subtree is a run. `room` holds ones at first. */
void postorder(long interior, const int *parent, int *room, int *moved)
{
    for (long j = 0; j < interior; j++)
        if (parent[j] < interior) room[parent[j]] += room[j];
    int end = interior;
    for (long j = interior - 1; j >= 0; j--) {
        int *unused = parent[j] < interior ? &room[parent[j]] : &end;
        moved[j] = *unused - 1;
        *unused -= room[j];
        room[j] = moved[j];
    }
}

/* Mark the columns that begin a supernode. A few stored zeros cost less than a narrow panel. */
void amalgamate(long interior, const int *parent, const int *counts, char *begins)
{
    for (long j = 0, width = 0, zeros = 0; j < interior; j++, width++) {
        if (j) zeros += width * (counts[j] + 1 - counts[j - 1]);
        begins[j] = !j || parent[j - 1] != j || zeros > 16 + width * counts[j] / 16;
        if (begins[j]) width = zeros = 0;
    }
}

/* Write the supernodes' rows, and where each entry of the lower triangle lies in the factor.
 * `filled` holds zeros at first, and `above` is the tree of the supernodes.
 */
void arrange(PATTERN, Supernodes *L, const int *above, long *filled, long *targets)
{
    for (long k = 0; k < size; k++) {
        long own = L->owner[k];
        L->rows[L->starts[own] + filled[own]++] = k;
        for (long entry = starts[order[k]]; entry < starts[order[k] + 1]; entry++) {
            long j = place[columns[entry]];
            if (j > k) continue;
            for (long s = L->owner[j]; L->rows[L->starts[s] + filled[s] - 1] != k; s = above[s])
                L->rows[L->starts[s] + filled[s]++] = k;
            long s = L->owner[j];
            targets[entry] = L->panels[s] + (j - L->first[s]) * HEIGHT(L, s) + filled[s] - 1;
        }
    }
}

/* A long reads as the same number to a library of 32-bit integers, on a little-endian machine.
 * The last arguments are the lengths of Fortran's strings.
 */
typedef void Potrf(const char *, long *, double *, long *, long *, long);
typedef void Trsm(const char *, const char *, const char *, const char *, long *, long *,
                  const double *, double *, long *, double *, long *, long, long, long, long);
typedef void Syrk(const char *, const char *, long *, long *, const double *, double *, long *,
                  const double *, double *, long *, long, long);

/* Factor some supernodes, and subtract their products from the later ones. Return whether all
 * pivots were positive.
 */
int factor(const Supernodes *L, double *entries, Potrf *potrf, Trsm *trsm, Syrk *syrk,
           double *product, int *relative, long begin, long end)
{
    const double one = 1, zero = 0;
    for (long s = begin; s < end; s++) {
        long width = WIDTH(L, s), height = HEIGHT(L, s), below = height - width, failed = 0;
        double *panel = entries + L->panels[s];
        if (width) potrf("L", &width, panel, &height, &failed, 1);
        if (failed) return 0;
        if (!below) continue;
        trsm("R", "L", "T", "N", &below, &width, &one, panel, &height, panel + width, &height,
             1, 1, 1, 1);
        syrk("L", "N", &below, &width, &one, panel + width, &height, &zero, product, &below, 1, 1);
        const int *rows = L->rows + L->starts[s] + width;
        for (long j = 0; j < below;) {
            long t = L->owner[rows[j]];
            for (long i = j, at = 0; i < below; relative[i++] = at)
                while (L->rows[L->starts[t] + at] != rows[i]) at++;
            for (; j < below && L->owner[rows[j]] == t; j++) {
                double *column = entries + L->panels[t] + (rows[j] - L->first[t]) * HEIGHT(L, t);
                for (long i = j; i < below; i++) column[relative[i]] -= product[j * below + i];
            }
        }
    }
    return 1;
}

/* The solves wait for memory, so they read four columns at once, and ask ahead for the next. */
typedef double lanes __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double))));
typedef real stored __attribute__((vector_size(4 * sizeof(real)), aligned(sizeof(real))));
#define LANES(at) __builtin_convertvector(*(const stored *)(at), lanes)
#define FOUR(q) _Pragma("GCC unroll 4") for (int q = 0; q < 4; q++)

/* x = L⁻¹ x, for the columns of some supernodes. `work` has room for the highest. */
void forward(const Supernodes *L, const real *entries, double *x, double *work, long begin, long end)
{
    for (long s = begin; s < end; s++) {
        long width = WIDTH(L, s), height = HEIGHT(L, s);
        const int *rows = L->rows + L->starts[s];
        for (long i = 0; i < height; i++) work[i] = x[rows[i]];
        for (long j = 0; j < width; j += 4) {
            long stop = j + 4 < width ? j + 4 : width, i = stop;
            const real *c[4];
            double known[4];
            FOUR(q) {
                c[q] = entries + L->panels[s] + (j + q < stop ? j + q : j) * height;
                known[q] = j + q < stop ? (work[j + q] /= c[q][j + q]) : 0;
                for (long r = j + q + 1; r < stop; r++) work[r] -= c[q][r] * known[q];
            }
            for (; i + 4 <= height; i += 4) {
                lanes rest = *(lanes *)(work + i);
                FOUR(q) __builtin_prefetch(c[q] + i + 4 * height), rest -= LANES(c[q] + i) * known[q];
                *(lanes *)(work + i) = rest;
            }
            for (; i < height; i++) FOUR(q) work[i] -= c[q][i] * known[q];
        }
        for (long i = 0; i < height; i++) x[rows[i]] = work[i];
    }
}

/* x = L⁻ᵀ x, for all of them. */
void backward(const Supernodes *L, const real *entries, double *x, double *work)
{
    for (long s = L->count - 1; s >= 0; s--) {
        long width = WIDTH(L, s), height = HEIGHT(L, s);
        const int *rows = L->rows + L->starts[s];
        for (long i = 0; i < height; i++) work[i] = x[rows[i]];
        for (long stop = width; stop > 0; stop -= 4) {
            long i = stop;
            const real *c[4];
            lanes sums[4] = {{0}};
            FOUR(q) c[q] = entries + L->panels[s] + (q < stop ? stop - 1 - q : 0) * height;
            for (; i + 4 <= height; i += 4)
                FOUR(q) {
                    __builtin_prefetch(c[q] + i - 4 * height);
                    sums[q] += LANES(c[q] + i) * *(lanes *)(work + i);
                }
            for (; i < height; i++) FOUR(q) sums[q][0] += c[q][i] * work[i];
            FOUR(q) if (q < stop) {
                long j = stop - 1 - q;
                double rest = work[j] - (sums[q][0] + sums[q][1]) - (sums[q][2] + sums[q][3]);
                for (long r = j + 1; r < stop; r++) rest -= c[q][r] * work[r];
                work[j] = rest / c[q][j];
            }
        }
        memcpy(x + L->first[s], work, width * sizeof(double));
    }
}
