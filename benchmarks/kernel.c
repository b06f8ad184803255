/* The projection as a plain loop on one core: the yardstick of speed.py.
   It does the engine's work on the same inputs. Arrays are as in stochpop.engine.projection. */
#include <math.h>

enum { AGES = 101, KNOTS = 33, PATHS = 5, STOCKS = 6, RESULTS = 17 };

static double spline(const double *table, double deviation) {
    double position = deviation / 1.5 + 16;
    int knot = position < 1 ? 1 : position > 30 ? 30 : (int)position;
    double t = position - knot;
    double a = table[knot - 1], b = table[knot], c = table[knot + 1], d = table[knot + 2];
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)));
}

static void structure(double people[2][AGES], double *out) {
    double both[AGES], young = 0, working = 0, old = 0, years = 0, below = 0;
    for (int a = 0; a < AGES; a++) both[a] = people[0][a] + people[1][a];
    for (int a = 0; a < 15; a++) young += both[a];
    for (int a = 15; a < 65; a++) working += both[a];
    for (int a = 65; a < AGES; a++) old += both[a];
    for (int a = 0; a < AGES; a++) years += both[a] * (a + 0.5);
    double total = young + working + old;
    int a = 0;
    while (below + both[a] < total / 2) below += both[a++];
    out[0] = total, out[1] = years / total, out[2] = a + (total / 2 - below) / both[a];
    out[3] = 100 * old / total, out[4] = 100 * old / young, out[5] = 100 * old / working;
}

/* out is [draw][year + 1][RESULTS]. by_year is [year][net, thousands, turnover, at risk, boys]. */
void project(int draws, int years, const double *paths, const double *base, const double *by_year,
             const double *fertility, const double *rates, const double *e0_logit,
             const double *log_level, const double *e65, const double *shares,
             const double *calendar, const double *response, double *out) {
    for (int draw = 0; draw < draws; draw++) {
        double people[2][AGES], start[2][AGES], mortality[2][AGES];
        for (int s = 0; s < 2; s++)
            for (int a = 0; a < AGES; a++) people[s][a] = base[s * AGES + a];
        structure(people, out);
        for (int y = 0; y < years; y++, paths += PATHS, out += RESULTS) {
            const double *of_year = by_year + 5 * y, *f = fertility + y * AGES;
            const double *in = shares + 2 * y * AGES, *leave = calendar + 2 * y * AGES;
            double net = of_year[0] + paths[3] * of_year[1], flow = of_year[2] * exp(paths[4] / 100);
            double half_sum = sqrt(net * net / 4 + flow * flow), arrive = half_sum + net / 2, risk = 0;
            for (int s = 0; s < 2; s++) {
                int at = 2 * y + s;
                double deviation = fmin(fmax(paths[1 + s], -22.5), 22.5);
                double level = expm1(spline(log_level + at * KNOTS, deviation));
                out[13 + s] = 20 + 100 / (1 + exp(-(e0_logit[at] + deviation) / 24));
                out[15 + s] = spline(e65 + at * KNOTS, deviation);
                start[s][0] = 0;
                for (int a = 1; a < AGES; a++) start[s][a] = people[s][a - 1];
                start[s][AGES - 1] += people[s][AGES - 1];
                for (int a = 0; a < AGES; a++) {
                    double root = 1 + level * response[a];
                    mortality[s][a] = root * root * root * root * rates[at * AGES + a];
                    risk += (start[s][a] + arrive * in[s * AGES + a] / 2) * leave[s * AGES + a];
                }
            }
            double index = (half_sum - net / 2) * of_year[3] / risk, factor = exp(paths[0] / 100);
            double births = 0, deaths = 0, emigrants = 0, tfr = 0, mothers_ages = 0;
            for (int a = 0; a < AGES; a++) {
                double half = (mortality[1][a] + index * leave[AGES + a]) / 2;
                double lived = (start[1][a] + arrive * in[AGES + a] / 2) / (half + (half > 1 ? half : 1));
                births += factor * f[a] * lived, tfr += f[a], mothers_ages += f[a] * a;
            }
            start[0][0] = births * of_year[4], start[1][0] = births * (1 - of_year[4]);
            for (int s = 0; s < 2; s++)
                for (int a = 0; a < AGES; a++) {
                    double emigration = index * leave[s * AGES + a], come = arrive * in[s * AGES + a];
                    double half = (mortality[s][a] + emigration) / 2;
                    double lived = (start[s][a] + come / 2) / (half + (half > 1 ? half : 1));
                    double end = start[s][a] + come - 2 * half * lived;
                    people[s][a] = end > 0 ? end : 0;
                    deaths += mortality[s][a] * lived, emigrants += emigration * lived;
                }
            out[6] = births, out[7] = deaths, out[8] = arrive, out[9] = emigrants;
            out[10] = arrive - emigrants, out[11] = tfr * factor, out[12] = mothers_ages / tfr;
            structure(people, out + RESULTS);
        }
        out += RESULTS;
    }
}
