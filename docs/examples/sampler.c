/* Sample scattering angles from a file that "ttu2 export --format sampler" wrote. To try it:
 *   cc sampler.c -lm -o sampler && echo 1 0.3 | ./sampler mw.sampler
 * This prints the cosine, phase function and albedo for wavelength 1 and random number 0.3. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* A Row is one wavelength, with its cumulative probability (cdf) and phase function (pdf) at each
 * cosine mu. In version 1 cross_section is per hydrogen atom; for version 2, see the header. */
typedef struct { double wavelength, albedo, per_gram, cross_section, mean_cos, *cdf, *pdf; } Row;
typedef struct { int version, rows, nodes; double *mu; Row *row; } Dust;

/* Read the next number, and skip lines that start with #. */
static double number(FILE *f) {
    double x;
    while (fscanf(f, " %lf", &x) != 1)
        if (fgetc(f) != '#' || fscanf(f, "%*[^\n]") == EOF) {
            fputs("the sampler file is damaged\n", stderr);
            exit(1);
        }
    return x;
}

Dust read_dust(const char *path) {
    Dust d;
    FILE *f = fopen(path, "r");
    d.version = f ? number(f) : 0;
    if (d.version != 1 && d.version != 2) {
        fputs("no sampler file of version 1 or 2\n", stderr);
        exit(1);
    }
    d.rows = number(f), d.nodes = number(f);
    d.mu = malloc(d.nodes * sizeof(double)), d.row = malloc(d.rows * sizeof(Row));
    for (int i = 0; i < d.nodes; i++) d.mu[i] = number(f);
    for (Row *r = d.row; r < d.row + d.rows; r++) {
        r->wavelength = number(f), r->albedo = number(f), r->per_gram = number(f);
        r->cross_section = number(f), r->mean_cos = number(f);
        r->cdf = malloc(2 * d.nodes * sizeof(double)), r->pdf = r->cdf + d.nodes;
        for (int i = 0; i < d.nodes; i++) r->cdf[i] = number(f), r->pdf[i] = number(f);
    }
    fclose(f);
    return d;
}

/* Binary search for the last interval i with sign * x[i] <= key. Use sign = -1 if x decreases. */
static int cell(const double *x, int nodes, double sign, double key) {
    int low = 0, high = nodes - 2;
    while (low < high) {
        int middle = (low + high + 1) / 2;
        if (sign * x[middle] <= key) low = middle; else high = middle - 1;
    }
    return low;
}

/* The cosine of the scattering angle, for a uniform random number u in [0, 1). */
double draw_cos(const Dust *d, const Row *row, double u) {
    int i = cell(row->cdf, d->nodes, 1, u);
    double r = (u - row->cdf[i]) / (row->cdf[i + 1] - row->cdf[i]);
    double a = row->pdf[i], b = row->pdf[i + 1];
    double t = r > 0 ? r * (a + b) / (a + sqrt((1 - r) * a * a + r * b * b)) : 0;
    return fmax(d->mu[i] + t * (d->mu[i + 1] - d->mu[i]), -1);
}

/* The phase function in 1/sr, where mu is the cosine of the scattering angle. */
double pdf(const Dust *d, const Row *row, double mu) {
    int i = cell(d->mu, d->nodes, -1, -mu);
    double t = (mu - d->mu[i]) / (d->mu[i + 1] - d->mu[i]);
    return (1 - t) * row->pdf[i] + t * row->pdf[i + 1];
}

int main(int argc, char **argv) {
    Dust d = read_dust(argc > 1 ? argv[1] : "");
    int k;
    double u;
    while (scanf("%d %lf", &k, &u) == 2) { /* a wavelength's number, from 1, and a random number */
        const Row *row = d.row + k - 1;
        double mu = draw_cos(&d, row, u);
        printf("%.16g %.16g %.16g\n", mu, pdf(&d, row, mu), row->albedo);
    }
}
