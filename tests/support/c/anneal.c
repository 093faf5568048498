/* Annealing on the true multiport model, with a rank-two update for each change of one cell.
 * It shares nothing with the simulator or the controller. */
#include <complex.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef double complex cd;
typedef float complex cf;

/* The antennas at the ends of y1 to y4: the UL user, the BS's input and output, the DL user. */
static const int source[4] = {0, 2, 0, 2}, sink[4] = {1, 3, 3, 1};

/* The best sum rate with one end at its cap, on a grid of the other's power. The targets are
 * floors, and missing them costs more than any rate is worth. */
static double sum_rate(const double *g, double s, const double *p) {
    double best = -1e9;
    for (int k = -8; k <= 8; k++) {
        double ul = k < 0 ? p[6] / (1 << -k) : p[6], dl = k > 0 ? p[7] / (1 << k) : p[7];
        double up = ul * g[0] / (dl * s + p[2]), down = dl * g[1] / (ul * g[2] + p[3]);
        double met = fmin(1, fmin(up / (p[0] + 1e-30), down / (p[1] + 1e-30)));
        best = fmax(best, met < 1 ? met : (1 + up) * (1 + down));
    }
    return log2(best);
}

/* The sum of both target rates, times their greatest common factor within the caps. */
static double max_min(const double *g, double s, const double *p) {
    double rate_ul = log2(1 + p[0]), rate_dl = log2(1 + p[1]), low = 0, high = 40;
    for (int k = 0; k < 18; k++) {
        double sum = (low + high) / 2, factor = sum / (rate_ul + rate_dl);
        double up = exp2(factor * rate_ul) - 1, down = exp2(factor * rate_dl) - 1;
        double left = g[0] * g[1] - up * down * s * g[2];
        double dl = down * (up * p[2] * g[2] + g[0] * p[3]) / left;
        int feasible = left > 0 && dl <= p[7] && up * (dl * s + p[2]) / g[0] <= p[6];
        *(feasible ? &low : &high) = sum;
    }
    return low;
}

/* `p` holds both SINR targets, both noises, the SI floor and share, both caps, and a sign.
 * With a sign of ±1, the cost is the uplink's level times it; 2 is sum rate, and 3 max-min. */
static double cost_db(const cd *y, const double *p) {
    double g[4];
    for (int l = 0; l < 4; l++) g[l] = creal(y[l] * conj(y[l]));
    if (p[8] > 1) return -1.5 * (p[8] == 2 ? sum_rate : max_min)(g, p[4] + p[5] * g[3], p);
    if (p[8]) return p[8] * 10 * log10(g[0] + 1e-30);
    double s = p[4] + p[5] * g[3], loop = p[0] * p[1] * s * g[2] / (g[0] * g[1]);
    if (loop >= 1) return 200 + 10 * log10(loop);
    double dl = p[1] * (p[0] * p[2] * g[2] / g[0] + p[3]) / g[1] / (1 - loop);
    double ul = p[0] * (dl * s + p[2]) / g[0];
    return 10 * log10((ul + dl) * pow(fmax(1, fmax(ul / p[6], dl / p[7])), 4));
}

/* `cells` is (m, states, 2, 2). `back` is (2m, 2m), S (I - Phi S)^-1, and `waves` is (4, 2m),
 * what arrives at each port from each antenna; port 2i + side belongs to cell i. Those two, `y`
 * and `now` describe the start. Writes the best pattern met to `best`. */
void anneal(int m, int states, const cd *cells, cf *back, cd *waves, cd *y, int *now, int *best,
            const double *p, long steps, double hot_db, double cold_db, unsigned seed) {
    int n = 2 * m;
    double cost = cost_db(y, p), least = cost;
    cf *rows = malloc(2 * n * sizeof(cf));
    memcpy(best, now, m * sizeof(int));
    for (long step = 0; step < steps; step++) {
        int i = rand_r(&seed) % m, to = (now[i] + 1 + rand_r(&seed) % (states - 1)) % states;
        const cd *new = cells + 4 * (i * states + to), *old = cells + 4 * (i * states + now[i]);
        cf *top = back + 2 * i * n, *bottom = top + n;
        cd d[4], a[4], k[4], next[4];
        for (int j = 0; j < 4; j++) d[j] = new[j] - old[j];
        for (int j = 0; j < 4; j++) {
            cf *row = (j / 2 ? bottom : top) + 2 * i;
            a[j] = (j % 3 == 0) - row[0] * d[j % 2] - row[1] * d[2 + j % 2];
        }
        cd inverse = 1 / (a[0] * a[3] - a[1] * a[2]);
        for (int j = 0; j < 4; j += 2) {
            k[j] = (d[j] * a[3] - d[j + 1] * a[2]) * inverse;
            k[j + 1] = (d[j + 1] * a[0] - d[j] * a[1]) * inverse;
        }
        cd sent[4][2];
        for (int e = 0; e < 4; e++) {
            cd *w = waves + e * n + 2 * i;
            sent[e][0] = k[0] * w[0] + k[1] * w[1];
            sent[e][1] = k[2] * w[0] + k[3] * w[1];
        }
        for (int l = 0; l < 4; l++) {
            cd *w = waves + sink[l] * n + 2 * i;
            next[l] = y[l] + w[0] * sent[source[l]][0] + w[1] * sent[source[l]][1];
        }
        double tried = cost_db(next, p), heat = hot_db * pow(cold_db / hot_db, (double)step / steps);
        if (tried - cost >= -heat * log((rand_r(&seed) + 1.0) / (RAND_MAX + 1.0))) continue;
        memcpy(rows, top, 2 * n * sizeof(cf));
        for (int j = 0; j < n; j++) {
            cf *restrict row = back + j * n;
            cd left = row[2 * i], right = row[2 * i + 1];
            for (int e = 0; e < 4; e++) waves[e * n + j] += left * sent[e][0] + right * sent[e][1];
            cf u = left * k[0] + right * k[2], v = left * k[1] + right * k[3];
            for (int c = 0; c < n; c++) row[c] += u * rows[c] + v * rows[n + c];
        }
        memcpy(y, next, sizeof next);
        now[i] = to;
        cost = tried;
        if (cost < least) {
            least = cost;
            memcpy(best, now, m * sizeof(int));
        }
    }
    free(rows);
}
