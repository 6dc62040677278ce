// The model of year_effects.cpp, with the priors that long_studies.py gives to recapture.
data {
  int intervals;
  int cohorts;
  array[cohorts] int male, age_class, year;  // counted from 0
  matrix[cohorts, intervals + 2] next_seen;
}
parameters {
  // Levels mix far better than contrasts with the first level, on which the priors are.
  vector[4] survival;  // three age classes, then male
  vector[3] recapture;  // the second and third age classes, then male
  vector[intervals] by_year;
  real<lower=0> year_sd;
  vector[intervals] deviations;
}
model {
  survival ~ normal([0, survival[1], survival[1], 0], 2.5);
  by_year[1] ~ normal(0, 2.5);
  by_year[2:] ~ normal(by_year[1], 2.5);
  recapture ~ normal(0, 2.5);
  year_sd ~ normal(0, 2);
  deviations ~ normal(0, year_sd);
  array[2, 3] vector[intervals] lives, caught, missed;
  for (sex in 1:2) {
    for (stage in 1:3) {
      real for_p = dot_product([stage == 2, stage == 3, sex == 2], recapture);
      lives[sex, stage] = inv_logit(survival[stage] + (sex == 2) * survival[4] + deviations);
      caught[sex, stage] = lives[sex, stage] .* inv_logit(by_year + for_p);
      missed[sex, stage] = lives[sex, stage] - caught[sex, stage];
    }
  }
  for (row in 1:cohorts) {
    int left = intervals - year[row];
    vector[left + 1] chances;
    real at_large = 1;
    for (lag in 1:left) {
      int stage = min(age_class[row] + lag, 3);
      chances[lag] = at_large * caught[male[row] + 1, stage, year[row] + lag];
      at_large *= missed[male[row] + 1, stage, year[row] + lag];
    }
    chances[left + 1] = 1 - sum(chances[1:left]);
    target += next_seen[row, (year[row] + 2):] * log(chances);
  }
}
