/* Sum factorisation: on quadrilaterals and hexahedra, GRADIENT is applied one axis at a time.
 *
 *   VALUE, DERIVATIVE[LINE_POINTS][LINE_NODES]  the basis along one axis, times the weights' roots
 *   LATTICE[NODES]                              the nodes in the order of the points, x fastest
 */

#if LINE_POINTS

#define N LINE_NODES
#define Q LINE_POINTS
#define ROWS (NODES / N)

/* to[outer][Q][inner] = table from[outer][N][inner] */
INLINE void spread(const real table[Q][N], int outer, int inner, const lanes *from, lanes *to)
{
    LOOP(o, outer) LOOP(k, inner) EACH(q, Q) {
        lanes sum = {0};
        EACH(n, N) ADD(sum, table[q][n], from[(o * N + n) * inner + k]);
        to[(o * Q + q) * inner + k] = sum;
    }
}

/* The transpose of `spread`, which may add to what is there. */
INLINE void collect(const real table[Q][N], int outer, int inner, const lanes *from, lanes *to, int add)
{
    LOOP(o, outer) LOOP(k, inner) EACH(n, N) {
        lanes sum = add ? to[(o * N + n) * inner + k] : (lanes){0};
        EACH(q, Q) ADD(sum, table[q][n], from[(o * Q + q) * inner + k]);
        to[(o * N + n) * inner + k] = sum;
    }
}

/* The slopes of component i along the reference axes. */
INLINE void sweep_to_points(lanes u[NODES][DIM], int i, lanes slopes[DIM][POINTS])
{
    lanes nodal[NODES], value[ROWS * Q], by_x[ROWS * Q];
    LOOP(n, NODES) nodal[n] = u[LATTICE[n]][i];
    spread(VALUE, ROWS, 1, nodal, value);
    spread(DERIVATIVE, ROWS, 1, nodal, by_x);
#if DIM == 2
    spread(VALUE, 1, Q, by_x, slopes[0]);
    spread(DERIVATIVE, 1, Q, value, slopes[1]);
#else
    lanes layers[DIM][N * Q * Q];
    spread(VALUE, N, Q, by_x, layers[0]);
    spread(DERIVATIVE, N, Q, value, layers[1]);
    spread(VALUE, N, Q, value, layers[2]);
    spread(VALUE, 1, Q * Q, layers[0], slopes[0]);
    spread(VALUE, 1, Q * Q, layers[1], slopes[1]);
    spread(DERIVATIVE, 1, Q * Q, layers[2], slopes[2]);
#endif
}

/* The transpose of `sweep_to_points`. */
INLINE void sweep_to_nodes(lanes pulls[DIM][POINTS], int i, lanes forces[NODES][DIM])
{
    lanes nodal[NODES], value[ROWS * Q], by_x[ROWS * Q];
#if DIM == 2
    collect(VALUE, 1, Q, pulls[0], by_x, 0);
    collect(DERIVATIVE, 1, Q, pulls[1], value, 0);
#else
    lanes layers[DIM][N * Q * Q];
    collect(VALUE, 1, Q * Q, pulls[0], layers[0], 0);
    collect(VALUE, 1, Q * Q, pulls[1], layers[1], 0);
    collect(DERIVATIVE, 1, Q * Q, pulls[2], layers[2], 0);
    collect(VALUE, N, Q, layers[0], by_x, 0);
    collect(DERIVATIVE, N, Q, layers[1], value, 0);
    collect(VALUE, N, Q, layers[2], value, 1);
#endif
    collect(VALUE, ROWS, 1, value, nodal, 0);
    collect(DERIVATIVE, ROWS, 1, by_x, nodal, 1);
    LOOP(n, NODES) forces[LATTICE[n]][i] = nodal[n];
}

#undef N
#undef Q

#endif
