/* The matrices A and D as loops over cells, LANES cells at a time.
 *
 * cell_loops.py puts the type `real`, the sizes, the element's tables, lanes.c and sweeps.c first:
 *   GRADIENT[POINTS][NODES][SLOPES]  the displacement's basis, differentiated on the reference cell
 *   PRESSURE[POINTS][P_NODES]        integrates a pressure against what is known at the points
 *   MASS[POINTS][POINTS]             if MIXED, the points are interpolation nodes with this matrix
 * MAPS is 1 if geometry and material are constant in a cell, and POINTS otherwise.
 * If ANISOTROPIC, the material has an axis n, and Biot's tensor is biot[0] I + biot[1] n n'.
 * A QUADRATIC simplex has the mass matrix I + 1, and one more slope, which is to be taken from each
 * of the others. Those are the slopes in barycentric coordinates, of which most are zero.
 */

typedef lanes Tensors[POINTS][DIM][DIM];

typedef struct {
    lanes inverse[DIM][DIM]; /* reference coordinates by physical ones, times a root of the stiffness */
    lanes lame;              /* in units of the shear modulus */
#if ANISOTROPIC
    lanes cross, sliding, axial; /* what the axis adds, in the same units; see `respond` */
    lanes axis[DIM];
#endif
} Map;

typedef struct {
    long groups;
    const Nodes *nodes;
    const Map (*maps)[MAPS];
    const int (*p_nodes)[P_NODES][LANES];
    const lanes (*biot)[MAPS][NETWORKS][1 + ANISOTROPIC]; /* times the cell's measure, over the same root */
} Cells;

#define SLOPES (DIM + QUADRATIC)
#define SLOPE(slopes, a) (QUADRATIC ? slopes[a] - slopes[SLOPES - 1] : slopes[a])

/* The gradient of the displacement x at the points. */
INLINE void differentiate(const Cells *cells, long g, const node *x, Tensors gradient)
{
    lanes u[NODES][DIM];
    gather(cells->nodes[g], x, u);
#if LINE_POINTS
    lanes slopes[DIM][DIM][POINTS];
    LOOP(i, DIM) sweep_to_points(u, i, slopes[i]);
#endif
    OVER(i, DIM) OVER(q, POINTS) {
        lanes slope[SLOPES] = {0};
#if LINE_POINTS
        EACH(a, DIM) slope[a] = slopes[i][a][q];
#else
        OVER(n, NODES) EACH(a, SLOPES) ADD(slope[a], GRADIENT[q][n][a], u[n][i]);
#endif
        EACH(j, DIM) {
            lanes sum = {0};
            EACH(a, DIM) sum += SLOPE(slope, a) * cells->maps[g][q % MAPS].inverse[a][j];
            gradient[q][i][j] = sum;
        }
    }
}

/* Scatter to y the nodal forces of a weighted stress: the transpose of `differentiate`. */
INLINE void load(const Cells *cells, long g, Tensors stress, node *y)
{
    lanes forces[NODES][DIM];
#if LINE_POINTS
    LOOP(i, DIM) {
        lanes pulls[DIM][POINTS];
        LOOP(q, POINTS) EACH(a, DIM) {
            lanes sum = {0};
            EACH(j, DIM) sum += stress[q][i][j] * cells->maps[g][q % MAPS].inverse[a][j];
            pulls[a][q] = sum;
        }
        sweep_to_nodes(pulls, i, forces);
    }
#else
    OVER(i, DIM) {
        lanes force[NODES] = {0};
        OVER(q, POINTS) {
            lanes pull[SLOPES] = {0};
            EACH(a, DIM) EACH(j, DIM) pull[a] += stress[q][i][j] * cells->maps[g][q % MAPS].inverse[a][j];
            if (QUADRATIC) EACH(a, DIM) pull[SLOPES - 1] -= pull[a];
            OVER(n, NODES) EACH(a, SLOPES) ADD(force[n], GRADIENT[q][n][a], pull[a]);
        }
        OVER(n, NODES) forces[n][i] = force[n];
    }
#endif
    scatter(cells->nodes[g], forces, y);
}

/* The lower triangle of the stress. */
INLINE void respond(const Map *map, lanes gradient[DIM][DIM], lanes stress[DIM][DIM])
{
    lanes volume = {0};
    EACH(i, DIM) volume += gradient[i][i];
    EACH(i, DIM) EACH(j, i + 1) stress[i][j] = gradient[i][j] + gradient[j][i];
#if ANISOTROPIC
    /* With e = n'εn, the axis adds cross (e I + tr ε nn') + 2 sliding (nn'ε + εnn') + axial e nn'.
     * All but the first of these terms are n pull' + pull n'. */
    const lanes *n = map->axis;
    lanes pull[DIM] = {0}, stretch = {0};
    EACH(i, DIM) EACH(j, DIM) pull[i] += (j <= i ? stress[i][j] : stress[j][i]) * n[j];
    EACH(i, DIM) stretch += (real)0.5 * pull[i] * n[i];
    lanes along = (real)0.5 * (map->cross * volume + map->axial * stretch);
    EACH(i, DIM) pull[i] = map->sliding * pull[i] + along * n[i];
    EACH(i, DIM) EACH(j, i + 1) stress[i][j] += n[i] * pull[j] + pull[i] * n[j];
    EACH(i, DIM) stress[i][i] += map->cross * stretch;
#endif
    EACH(i, DIM) stress[i][i] += map->lame * volume;
}

/* Row q of the mass matrix times the expression `value` of a point r. */
#if QUADRATIC
#define WEIGH(sum, q, r, value) { EACH(r, POINTS) sum += value; int r = q; sum += value; }
#elif MIXED
#define WEIGH(sum, q, r, value) OVER(r, POINTS) ADD(sum, MASS[q][r], value)
#else
#define WEIGH(sum, q, r, value) { int r = q; sum += value; }
#endif

/* y += A x, or if SINGLE, y -= A x */
void stiffness(const Cells *cells, const node *x, node *y)
{
    for (long g = 0; g < cells->groups; g++) {
        Tensors gradient, stress, weighted;
        differentiate(cells, g, x, gradient);
        OVER(q, POINTS) respond(&cells->maps[g][q % MAPS], gradient[q], stress[q]);
        EACH(i, DIM) EACH(j, i + 1) OVER(q, POINTS) {
            lanes sum = {0};
            WEIGH(sum, q, r, stress[r][i][j]);
            weighted[q][i][j] = weighted[q][j][i] = sum;
        }
        load(cells, g, weighted, y);
    }
}

#if !SINGLE

/* y += the diagonal of A */
void stiffness_diagonal(const Cells *cells, node *y)
{
    for (long g = 0; g < cells->groups; g++)
        LOOP(n, NODES) {
            lanes slope[POINTS][DIM] = {0}, diagonal[DIM] = {0};
            LOOP(q, POINTS) EACH(j, DIM) EACH(a, DIM)
                slope[q][j] += SLOPE(GRADIENT[q][n], a) * cells->maps[g][q % MAPS].inverse[a][j];
#if ANISOTROPIC
            LOOP(q, POINTS) EACH(i, DIM) {
                lanes gradient[DIM][DIM] = {0}, stress[DIM][DIM];
                EACH(j, DIM) WEIGH(gradient[i][j], q, r, slope[r][j]);
                respond(&cells->maps[g][q % MAPS], gradient, stress);
                EACH(j, DIM) diagonal[i] += slope[q][j] * (j <= i ? stress[i][j] : stress[j][i]);
            }
#else
            LOOP(q, POINTS) EACH(j, DIM) {
                const Map *map = &cells->maps[g][q % MAPS];
                lanes square = {0};
                WEIGH(square, q, r, slope[q][j] * slope[r][j]);
                EACH(i, DIM) diagonal[i] += square;
                diagonal[j] += (1 + map->lame) * square;
            }
#endif
            EACH(lane, LANES) EACH(i, DIM) y[cells->nodes[g][n][lane]][i] += diagonal[i][lane];
        }
}

/* y += D x */
void divergence(const Cells *cells, const node *x, double (*y)[NETWORKS])
{
    for (long g = 0; g < cells->groups; g++) {
        Tensors gradient;
        differentiate(cells, g, x, gradient);
        LOOP(k, NETWORKS) {
            lanes content[P_NODES] = {0};
            OVER(q, POINTS) {
                lanes volume = {0};
                EACH(i, DIM) volume += gradient[q][i][i];
                volume *= cells->biot[g][q % MAPS][k][0];
#if ANISOTROPIC
                const lanes *n = cells->maps[g][q % MAPS].axis;
                lanes stretch = {0};
                EACH(i, DIM) EACH(j, DIM) stretch += n[i] * gradient[q][i][j] * n[j];
                volume += cells->biot[g][q % MAPS][k][1] * stretch;
#endif
                OVER(m, P_NODES) content[m] += PRESSURE[q][m] * volume;
            }
            LOOP(m, P_NODES) EACH(lane, LANES) y[cells->p_nodes[g][m][lane]][k] += content[m][lane];
        }
    }
}

/* y += D' x */
void divergence_transposed(const Cells *cells, const double (*x)[NETWORKS], node *y)
{
    for (long g = 0; g < cells->groups; g++) {
        lanes pressure[POINTS][1 + ANISOTROPIC] = {0};
        LOOP(k, NETWORKS) {
            lanes p[P_NODES];
            LOOP(m, P_NODES) EACH(lane, LANES) p[m][lane] = x[cells->p_nodes[g][m][lane]][k];
            OVER(q, POINTS) {
                lanes sum = {0};
                OVER(m, P_NODES) sum += PRESSURE[q][m] * p[m];
                EACH(a, 1 + ANISOTROPIC) pressure[q][a] += cells->biot[g][q % MAPS][k][a] * sum;
            }
        }
        Tensors stress;
        OVER(q, POINTS) EACH(i, DIM) EACH(j, DIM) stress[q][i][j] = i == j ? pressure[q][0] : (lanes){0};
#if ANISOTROPIC
        OVER(q, POINTS) EACH(i, DIM) EACH(j, DIM) {
            const lanes *n = cells->maps[g][q % MAPS].axis;
            stress[q][i][j] += pressure[q][1] * n[i] * n[j];
        }
#endif
        load(cells, g, stress, y);
    }
}

#endif
