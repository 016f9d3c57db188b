/* Moves the displacements and forces of LANES cells between a vector and the lanes of registers.
 *
 * A vector has STRIDE values a node. If SINGLE, a node fills part of a register and moves as one.
 */

#define INLINE static inline __attribute__((always_inline))
#define LOOP(i, count) for (int i = 0; i < (count); i++)
#define EACH(i, count) _Pragma("GCC unroll 16") LOOP(i, count)
/* Unrolled over a small element, the tables' zeros cost nothing. */
#if NODES <= 10
#define OVER EACH
#else
#define OVER LOOP
#endif
#define ADD(sum, weight, term) \
    if (!__builtin_constant_p(weight) || (weight) != 0) sum += (weight) * (term)
#define VECTOR(count) __attribute__((vector_size((count) * sizeof(real)), aligned(sizeof(real))))

typedef real lanes VECTOR(LANES);
typedef int Nodes[NODES][LANES];

#if !SINGLE

typedef real node[STRIDE];

INLINE void gather(const Nodes nodes, const node *x, lanes u[NODES][DIM])
{
    LOOP(n, NODES) EACH(i, DIM) {
        lanes values = {0};
        EACH(lane, LANES) values[lane] = x[nodes[n][lane]][i];
        u[n][i] = values;
    }
}

INLINE void scatter(const Nodes nodes, lanes forces[NODES][DIM], node *y)
{
    const real (*values)[DIM][LANES] = (const real (*)[DIM][LANES])forces;
    LOOP(lane, LANES) OVER(n, NODES) EACH(i, DIM) y[nodes[n][lane]][i] += values[n][i][lane];
}

#else

typedef real node VECTOR(STRIDE);
typedef union {
    node nodes[LANES];
    lanes rows[STRIDE];
} Tile;

/* Shuffles stay within groups of four values, where every processor does them quickly. */
#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
typedef int Mask VECTOR(LANES);
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (Mask){__VA_ARGS__})
#endif
_Static_assert(LANES == 8, "two groups");
#define GROUPS(pattern, i) pattern(i), pattern(i + 4)
#define UNZIPPED(i) i, i + 2, LANES + i, LANES + i + 2
#define ZIPPED(i) i, LANES + i, i + 1, LANES + i + 1
#define UNZIP(a, b, odd) SHUFFLE(a, b, GROUPS(UNZIPPED, odd))
#define ZIP(a, b, half) SHUFFLE(a, b, GROUPS(ZIPPED, 2 * half))

/* Where in a tile a lane's node must lie, for the shuffles to bring it to that lane. */
#define IN_GROUP (4 / STRIDE)
#define SLOT(lane) (lane % 4 / IN_GROUP * (LANES / STRIDE) + lane / 4 * IN_GROUP + lane % IN_GROUP)

INLINE void gather(const Nodes nodes, const node *x, lanes u[NODES][DIM])
{
    /* All tiles are filled first: a wide read would have to wait for narrow writes just made. */
    Tile tiles[NODES];
    LOOP(n, NODES) EACH(lane, LANES) tiles[n].nodes[SLOT(lane)] = x[nodes[n][lane]];
    LOOP(n, NODES) {
        const lanes *rows = tiles[n].rows;
#if DIM == 2
        u[n][0] = UNZIP(rows[0], rows[1], 0), u[n][1] = UNZIP(rows[0], rows[1], 1);
#else
        lanes xz[2] = {UNZIP(rows[0], rows[1], 0), UNZIP(rows[2], rows[3], 0)};
        lanes y[2] = {UNZIP(rows[0], rows[1], 1), UNZIP(rows[2], rows[3], 1)};
        u[n][0] = UNZIP(xz[0], xz[1], 0), u[n][2] = UNZIP(xz[0], xz[1], 1);
        u[n][1] = UNZIP(y[0], y[1], 0);
#endif
    }
}

/* It subtracts, since the multigrid cycle wants only residuals. */
INLINE void scatter(const Nodes nodes, lanes forces[NODES][DIM], node *y)
{
    Tile tiles[NODES];
    LOOP(n, NODES) {
        lanes *rows = tiles[n].rows, *f = forces[n];
#if DIM == 2
        rows[0] = ZIP(f[0], f[1], 0), rows[1] = ZIP(f[0], f[1], 1);
#else
        lanes xz[2] = {ZIP(f[0], f[2], 0), ZIP(f[0], f[2], 1)};
        lanes yy[2] = {ZIP(f[1], f[1], 0), ZIP(f[1], f[1], 1)};
        EACH(k, 2) rows[2 * k] = ZIP(xz[k], yy[k], 0), rows[2 * k + 1] = ZIP(xz[k], yy[k], 1);
#endif
    }
    LOOP(lane, LANES) OVER(n, NODES) y[nodes[n][lane]] -= tiles[n].nodes[SLOT(lane)];
}

#endif
