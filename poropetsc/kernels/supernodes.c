/* A sparse Cholesky factor in supernodes: runs of columns that share their rows.
 *
 * Each is a dense panel, stored column by column, whose rows begin with its own columns. The
 * first `interior` unknowns are this rank's alone. The rest are the separator, which all ranks
 * share, and which is the last supernode. The panels are factored in double precision, and
 * solved with in the precision REAL.
 */

typedef REAL __attribute__((may_alias)) real; /* It takes the place of the panels. */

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
        begins[j] = !j || parent[j - 1] != j || zeros > 48 + width * counts[j] / 16;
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

/* The solves wait for memory, so they read the factor as one stream, forth and then back. It is cut
 * into strips of up to four columns. A strip is its square on the diagonal, with the reciprocals of
 * the pivots, and then tiles of four rows, of which the last is filled up with zeros.
 */
typedef double lanes __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double))));
typedef REAL stored __attribute__((vector_size(4 * sizeof(REAL)), aligned(sizeof(REAL))));
#define LANES(at) __builtin_convertvector(*(const stored *)(at), lanes)
#define EACH(q, count) _Pragma("GCC unroll 4") for (int q = 0; q < (count); q++)
#define INLINE static inline __attribute__((always_inline))
#define AHEAD (2048 / (long)sizeof(real))
/* With the number of columns as a constant, the compiler unrolls the loops over them. */
#define BY_WIDTH(width, call, ...) ((width) >= 4 ? call(4, __VA_ARGS__) : \
    (width) == 3 ? call(3, __VA_ARGS__) : (width) == 2 ? call(2, __VA_ARGS__) : call(1, __VA_ARGS__))

/* The stream `out` may begin in the panels' own array, far enough before them. */
void pack(const Supernodes *L, const double *entries, real *out)
{
    for (long s = 0; s < L->count; s++)
        for (long j = 0, height = HEIGHT(L, s); j < WIDTH(L, s); j += 4) {
            long width = WIDTH(L, s) - j < 4 ? WIDTH(L, s) - j : 4;
            const double *strip = entries + L->panels[s] + j * height;
            EACH(q, width) EACH(r, width) {
                double value = strip[q * height + j + r];
                *out++ = r == q ? 1 / value : value;
            }
            for (long i = j + width; i < height; i += 4)
                EACH(q, width) EACH(r, 4) *out++ = i + r < height ? strip[q * height + i + r] : 0;
        }
}

INLINE void gather(const Supernodes *L, long s, const double *x, double *work)
{
    const int *rows = L->rows + L->starts[s];
    for (long i = 0; i < HEIGHT(L, s); i++) work[i] = x[rows[i]];
    EACH(r, 3) work[HEIGHT(L, s) + r] = 0;
}

INLINE const real *strip_forward(int width, const real *in, double *work, long height)
{
    double known[4];
    EACH(q, width) {
        known[q] = work[q];
        EACH(r, q) known[q] -= in[r * width + q] * known[r];
        work[q] = known[q] *= in[q * width + q];
    }
    in += width * width;
    for (long i = width; i < height; i += 4, in += 4 * width) {
        lanes rest = *(lanes *)(work + i);
        __builtin_prefetch(in + AHEAD), __builtin_prefetch(in + AHEAD + 2 * width);
        EACH(q, width) rest -= LANES(in + 4 * q) * known[q];
        *(lanes *)(work + i) = rest;
    }
    return in;
}

INLINE const real *strip_backward(int width, const real *in, double *work, long height)
{
    lanes sums[4] = {{0}};
    for (long i = width + (height - width + 3) / 4 * 4 - 4; i >= width; i -= 4) {
        in -= 4 * width;
        __builtin_prefetch(in - AHEAD), __builtin_prefetch(in - AHEAD + 2 * width);
        EACH(q, width) sums[q] += LANES(in + 4 * q) * *(lanes *)(work + i);
    }
    in -= width * width;
    EACH(back, width) {
        int q = width - 1 - back;
        double rest = work[q] - (sums[q][0] + sums[q][1]) - (sums[q][2] + sums[q][3]);
        for (int r = q + 1; r < width; r++) rest -= in[q * width + r] * work[r];
        work[q] = rest * in[q * width + q];
    }
    return in;
}

/* x = L⁻¹ x, for some supernodes, which begin at `*place` in the stream; that moves past them.
 * `work` has room for the highest, and three more.
 */
void forward(const Supernodes *L, const real *stream, long *place, double *x, double *work,
             long begin, long end)
{
    const real *in = stream + *place;
    for (long s = begin; s < end; s++) {
        long width = WIDTH(L, s), height = HEIGHT(L, s);
        gather(L, s, x, work);
        for (long j = 0; j < width; j += 4)
            in = BY_WIDTH(width - j, strip_forward, in, work + j, height - j);
        for (long i = 0; i < height; i++) x[L->rows[L->starts[s] + i]] = work[i];
    }
    *place = in - stream;
}

/* x = L⁻ᵀ x, for all of them, from the stream's end back to its start. */
void backward(const Supernodes *L, const real *stream, long *place, double *x, double *work)
{
    const real *in = stream + *place;
    for (long s = L->count - 1; s >= 0; s--) {
        long width = WIDTH(L, s), height = HEIGHT(L, s);
        gather(L, s, x, work);
        for (long j = (width + 3) / 4 * 4 - 4; j >= 0; j -= 4)
            in = BY_WIDTH(width - j, strip_backward, in, work + j, height - j);
        for (long j = 0; j < width; j++) x[L->first[s] + j] = work[j];
    }
    *place = in - stream;
}
