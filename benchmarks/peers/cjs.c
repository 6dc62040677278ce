/* The log-likelihood of phi(t+x) p(t+x) and its gradient. Each parameter's coefficients are an
   intercept, a contrast for each later interval, and a slope. */
#include <math.h>

double cjs(int animals, int occasions, const signed char *caught, const int *first,
           const int *last, const double *x, const double *beta, double *gradient) {
  int size = occasions;
  double total = 0, phi[occasions], p[occasions], unseen[occasions];
  for (int k = 0; k < 2 * size; k++) gradient[k] = 0;
  for (int i = 0; i < animals; i++) {
    unseen[occasions - 1] = 1;
    for (int t = occasions - 2; t >= first[i]; t--) {
      phi[t] = 1 / (1 + exp(-beta[0] - (t ? beta[t] : 0) - beta[size - 1] * x[i]));
      p[t] = 1 / (1 + exp(-beta[size] - (t ? beta[size + t] : 0) - beta[2 * size - 1] * x[i]));
      unseen[t] = 1 - phi[t] + phi[t] * (1 - p[t]) * unseen[t + 1];
    }
    double chance = unseen[last[i]], weight = 1 / chance;
    for (int t = first[i]; t < occasions - 1; t++) {
      double of_phi, of_p;
      if (t < last[i]) {
        int is_caught = caught[(long)i * occasions + t + 1];
        chance *= phi[t] * (is_caught ? p[t] : 1 - p[t]);
        of_phi = 1 - phi[t];
        of_p = is_caught - p[t];
      } else {
        of_phi = weight * ((1 - p[t]) * unseen[t + 1] - 1) * phi[t] * (1 - phi[t]);
        weight *= phi[t] * (1 - p[t]);
        of_p = -weight * unseen[t + 1] * p[t];
      }
      gradient[0] += of_phi;
      gradient[size] += of_p;
      if (t) gradient[t] += of_phi, gradient[size + t] += of_p;
      gradient[size - 1] += of_phi * x[i];
      gradient[2 * size - 1] += of_p * x[i];
    }
    total += log(chance);
  }
  return total;
}
