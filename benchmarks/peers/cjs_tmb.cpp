// phi(t+x) p(t+x), with a value for each interval and a slope.
#include <TMB.hpp>

template <class Type> Type objective_function<Type>::operator()() {
  DATA_IMATRIX(caught);
  DATA_IVECTOR(first);
  DATA_IVECTOR(last);
  DATA_VECTOR(x);
  PARAMETER_VECTOR(survival);
  PARAMETER_VECTOR(capture);
  PARAMETER_VECTOR(slopes);
  Type total = 0;
  for (int i = 0; i < x.size(); i++) {
    Type chance = 1;
    for (int t = caught.cols() - 2; t >= first(i); t--) {
      Type phi = invlogit(survival(t) + slopes(0) * x(i));
      Type p = invlogit(capture(t) + slopes(1) * x(i));
      chance *= phi * (caught(i, t + 1) ? p : 1 - p);
      if (t >= last(i)) chance += 1 - phi;
    }
    total -= log(chance);
  }
  return total;
}
