// The posterior of models/rttp-skipjack, written for Stan as a peer for benchmarks/skipjack.py.
functions {
  // The fishing mortality that takes `share` of the fish beside other losses.
  real baranov(real share, real other) {
    real f = share * (1 + (other + share) / 2);
    if (share >= 1) reject("more fish are caught than are present");
    for (step in 1:3) {
      real z = f + other;
      real survival = exp(-z);
      real dying = (1 - survival) / z;
      f += (share - f * dying) / (dying + f * (survival - dying) / z);
    }
    return f;
  }
}
data {
  int T; int I; int M; int N; int L;
  vector[T] catches;
  vector[I] released;
  int release[I];
  int returns[I, T];
  int late_returns[N];
  vector[T] liberty_share;
  int two_tags; int one_tag;
  int seeded[L]; int seeded_returned[L];
  vector[L] counted;  // returns that each seeded location's rate converts to recoveries
  real other_returns; real vessel_returns; real all_returns;
  real mortality_logit_mean; real mortality_logit_sd;
}
transformed data {
  vector[T] mid_period;
  for (t in 1:T) mid_period[t] = t - 0.5;
}
parameters {
  real<lower=0, upper=1> immediate_shedding;
  real<lower=0> shedding_rate;
  real logit_mean;
  real<lower=0> logit_sd;
  vector[L] location_z;
  real<lower=0.5, upper=1> other_rate;
  real mortality_logit;
  real log_natural;
  real<lower=log(max(catches))> log_population;
  real<lower=0> cohort_sd;
  real<lower=0> shape;
  vector[I] cohort_z;
}
transformed parameters {
  vector[L] location_rate = inv_logit(logit_mean + logit_sd * location_z);
  real reporting_rate = all_returns
    / (sum(counted ./ location_rate) + other_returns / other_rate + vessel_returns);
  real natural_mortality = exp(log_natural);
  real population = exp(log_population);
}
model {
  real other = natural_mortality + shedding_rate;
  real kept = dot_product(liberty_share, (1 - immediate_shedding) * exp(-shedding_rate * mid_period));
  vector[T] survival; vector[T] returned; vector[N] expected;
  int n = 1;
  real f;
  for (t in 1:T) {
    if (t == 1 || catches[t] != catches[max(t - 1, 1)])
      f = baranov(catches[t] / population, natural_mortality);
    survival[t] = exp(-f - other);
    returned[t] = reporting_rate * f / (f + other) * (1 - survival[t]);
  }
  for (i in 1:I) if (release[i] + M <= T) {
    real alive = released[i] * (1 - immediate_shedding) * inv_logit(-mortality_logit);
    for (t in release[i]:(release[i] + M - 1))
      alive *= exp(-baranov(returns[i, t] / reporting_rate / alive, other) - other);
    alive *= exp(cohort_sd * cohort_z[i] - square(cohort_sd) / 2);
    for (t in (release[i] + M):T) {
      expected[n] = alive * returned[t];
      alive *= survival[t];
      n += 1;
    }
  }
  late_returns ~ neg_binomial_2(expected, shape);
  two_tags ~ binomial(two_tags + one_tag, kept / (2 - kept));
  seeded_returned ~ binomial(seeded, location_rate);
  immediate_shedding ~ beta(1, 9);
  shedding_rate ~ exponential(100);
  logit_mean ~ normal(0, 1.5);
  logit_sd ~ normal(0, 1);
  location_z ~ std_normal();
  mortality_logit ~ normal(mortality_logit_mean, mortality_logit_sd);
  log_natural ~ normal(log(0.1), 1);
  log_population ~ normal(log(2e6), 1);
  cohort_sd ~ normal(0, 0.5);
  shape ~ gamma(2, 0.1);
  cohort_z ~ std_normal();
}
