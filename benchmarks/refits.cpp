// Hampton's (1992) model 1 with the multinomial likelihood, for TMB.
#include <TMB.hpp>

// The fishing mortality that takes a share of the fish. Five Newton steps reach rounding error here.
template <class Type>
Type fishing_rate(Type share, Type other) {
  Type rate = share * (1 + (other + share) / 2);
  for (int step = 0; step < 5; step++) {
    Type total = rate + other, survival = exp(-total), dying = (1 - survival) / total;
    rate += (share - rate * dying) / (dying + rate * (survival - dying) / total);
  }
  return rate;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(catches);
  DATA_VECTOR(released);
  DATA_IVECTOR(release);
  DATA_INTEGER(M);
  // These change between replicates without taping the function again.
  DATA_MATRIX(returns);
  DATA_UPDATE(returns);
  DATA_VECTOR(reporting);
  DATA_UPDATE(reporting);
  PARAMETER(log_natural);
  PARAMETER(log_population);

  Type natural = exp(log_natural), other = natural + 0.002, result = 0;
  vector<Type> fishing(catches.size());
  for (int period = 0; period < catches.size(); period++)
    fishing(period) = fishing_rate(catches(period) / exp(log_population), natural);
  for (int cohort = 0; cohort < released.size(); cohort++) {
    int period = release(cohort) - 1;
    Type size = released(cohort) * 0.96;
    for (int age = 0; age < M && period < catches.size(); age++, period++)
      size *= exp(-other - fishing_rate(returns(cohort, period) / reporting(0) / size, other));
    Type alive = 1, never = 1, rest = size;
    for (; period < catches.size(); period++) {
      Type total = fishing(period) + other, survival = exp(-total);
      Type chance = alive * reporting(0) * fishing(period) / total * (1 - survival);
      result -= returns(cohort, period) * log(chance);
      never -= chance;
      rest -= returns(cohort, period);
      alive *= survival;
    }
    result -= lgamma(size + 1) - lgamma(rest + 1) + rest * log(never);
  }
  return result;
}
