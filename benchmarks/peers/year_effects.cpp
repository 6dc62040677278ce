// Survival by age class and sex with a random year effect, and recapture by age class, sex and
// year. Each row of the m-array is the releases of one sex and age class in one year.
#include <TMB.hpp>

template <class Type> Type objective_function<Type>::operator()() {
  DATA_IMATRIX(cohorts);  // male, age class, year
  DATA_MATRIX(next_seen);
  PARAMETER_VECTOR(survival);   // three age classes, then male
  PARAMETER_VECTOR(recapture);  // the second and third age classes, then male
  PARAMETER_VECTOR(by_year);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(deviations);

  int intervals = deviations.size();
  Type loglik = dnorm(deviations, Type(0), exp(log_sd), true).sum();
  for (int row = 0; row < cohorts.rows(); row++) {
    Type male = cohorts(row, 0), at_large = 1, seen = 0;
    for (int year = cohorts(row, 2), age = cohorts(row, 1); year < intervals; year++, age++) {
      int stage = std::min(age, 2);
      at_large *= invlogit(survival(stage) + male * survival(3) + deviations(year));
      Type logit_p = by_year(year) + male * recapture(2);
      if (stage) logit_p += recapture(stage - 1);
      Type caught = at_large * invlogit(logit_p);
      if (next_seen(row, year + 1) > 0) loglik += next_seen(row, year + 1) * log(caught);
      seen += caught;
      at_large -= caught;
    }
    loglik += next_seen(row, intervals + 1) * log(1 - seen);
  }
  return -loglik;
}
