// Hampton's (1992) model 1 with the multinomial likelihood, for TMB.
#include <TMB.hpp>

// The F that catches a share of the fish beside other losses, by Newton's method.
template <class Type>
Type fishing_rate(Type share, Type other) {
  Type rate = -log(1 - share) * (1 + other / 2);
  for (int step = 0; step < 2; step++) {
    Type total = rate + other, survival = exp(-total), at_risk = (1 - survival) / total;
    rate += (share - rate * at_risk) / (at_risk + rate * (survival - at_risk) / total);
  }
  return rate;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(catches);
  DATA_VECTOR(released);
  DATA_IVECTOR(release);
  DATA_INTEGER(mixing_periods);
  // A replicate changes without taping again: its returns by cohort and period, then its
  // reporting rate.
  DATA_VECTOR(replicate);
  DATA_UPDATE(replicate);
  // Log mortality and log population are centre + spread * standard, so that the Hessian is near
  // the identity, which is where the optimiser starts.
  DATA_VECTOR(centre);
  DATA_MATRIX(spread);
  PARAMETER_VECTOR(standard);

  int cohorts = released.size(), periods = catches.size();
  vector<Type> estimate = exp(centre + vector<Type>(spread * standard.matrix()));
  Type reporting = replicate(cohorts * periods), other = estimate(0) + 0.002, result = 0;
  // A tag at liberty in a period has these chances of a return in it, and in it or later.
  vector<Type> total(periods), log_chance(periods), ever(periods + 1);
  Type fishing = 0;
  ever(periods) = 0;
  for (int period = periods - 1; period >= 0; period--) {
    if (period == periods - 1 || catches(period) != catches(period + 1))
      fishing = fishing_rate(catches(period) / estimate(1), estimate(0));
    total(period) = fishing + other;
    Type survival = exp(-total(period));
    Type chance = reporting * fishing / total(period) * (1 - survival);
    log_chance(period) = log(chance);
    ever(period) = chance + survival * ever(period + 1);
  }
  for (int cohort = 0; cohort < cohorts; cohort++) {
    int mixed = release(cohort) - 1 + mixing_periods;
    if (mixed >= periods) continue;
    Type size = released(cohort) * 0.96, returned = 0;
    for (int period = release(cohort) - 1; period < mixed; period++)
      size *= exp(-other - fishing_rate(replicate(cohort * periods + period) / reporting / size, other));
    for (int period = periods - 1; period >= mixed; period--) {
      result -= replicate(cohort * periods + period) * log_chance(period) - returned * total(period);
      returned += replicate(cohort * periods + period);
    }
    result -= lgamma(size + 1) - lgamma(size - returned + 1) + (size - returned) * log(1 - ever(mixed));
  }
  return result;
}
