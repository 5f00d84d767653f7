// The posterior of models/rttp-skipjack, whose catch is the same in every month.
functions {
  // The F that catches each share of the fish beside other losses, by Newton's method.
  vector fishing_rates(vector share, real other, int steps) {
    vector[rows(share)] rate = -log1m(share) * (1 + other / 2);
    for (step in 1:steps) {
      vector[rows(share)] total = rate + other;
      vector[rows(share)] survival = exp(-total);
      vector[rows(share)] at_risk = (1 - survival) ./ total;
      rate += (share - rate .* at_risk) ./ (at_risk + rate .* (survival - at_risk) ./ total);
    }
    return rate;
  }
}
data {
  int<lower=0, upper=1> fitted;  // whether returns during mixing are data, or are only removed
  int<lower=1> cohorts, mixing_periods, cells, times, locations;
  real<lower=0> monthly_catch;
  vector[cohorts] released;
  array[mixing_periods, cohorts] int mixing_returns;
  array[cells] int returns, cohort;
  vector[cells] since_mixing;
  vector[times] time, time_share;  // of single tags' returns, for the undated double tags
  int two_tags, one_tag;
  array[locations] int seeded, seeded_returned;
  vector[locations] location_returns;  // with the returns that stand for Korea's and Taiwan's
  real other_returns, vessel_returns, all_returns;
  real mortality_logit_mean, mortality_logit_sd;
}
parameters {
  real<lower=0, upper=1> immediate_shedding;
  real<lower=0> shedding_rate;
  real logit_mean;
  real<lower=0> logit_sd;
  vector[locations] location_logit;
  real<lower=0.5, upper=1> other_rate;
  real<offset=mortality_logit_mean, multiplier=mortality_logit_sd> mortality_logit;
  real<lower=0> natural_mortality;
  // The returns measure the catch's share of the population times the chance that a tag passes
  // every loss, so that product is sampled in place of the population.
  real log_return_rate;
  real<lower=0> cohort_sd, shape;
  // The log of each cohort's returns just after mixing, per tag. Its counts pin this down.
  vector[cohorts] level;
  // The same during mixing, in place of its ratio to the usual rate.
  vector[fitted * mixing_periods] mixing_level;
  vector<lower=0>[fitted * mixing_periods] mixing_spread;
}
transformed parameters {
  real reporting_rate = all_returns
    / (dot_product(location_returns, 1 + exp(-location_logit)) + other_returns / other_rate
       + vessel_returns);
  real passed = (1 - immediate_shedding) * inv_logit(-mortality_logit);
  real population = monthly_catch * reporting_rate * passed / exp(log_return_rate);
}
model {
  real other = natural_mortality + shedding_rate;
  real fishing = fishing_rates([monthly_catch / population]', natural_mortality, 2)[1];
  real total = fishing + other;
  real usual_share = -fishing / total * expm1(-total);
  real kept = (1 - immediate_shedding) * dot_product(time_share, exp(-shedding_rate * time));
  vector[cohorts] present = released * passed;
  vector[fitted * mixing_periods] log_ratio = mixing_level - log(fishing * reporting_rate * passed);

  for (t in 1:mixing_periods) {
    vector[cohorts] seen = to_vector(mixing_returns[t]);
    if (fitted) {
      // The rule of `fitted` in bayestag/components/attrition/mixing.py.
      real dispersion = square(mixing_spread[t]);
      real own = fishing * exp(log_ratio[t]);
      real caught = -own / (own + other) * expm1(-own - other);
      vector[cohorts] expected = present * (caught * reporting_rate);
      vector[cohorts] informed = 1 + dispersion * seen;
      vector[cohorts] missed = (1 - reporting_rate) * caught * informed ./ (1 + dispersion * expected);
      vector[cohorts] share = seen ./ present + missed;
      vector[cohorts] leaving = other + fishing_rates(fmin(share, 0.8), other, 2);
      vector[cohorts] died = -other * expm1(-leaving) ./ leaving;
      vector[cohorts] left = 1 - share - died;
      vector[cohorts] uncertain = dispersion * square(missed) ./ informed
        + (missed + died) .* (1 - died) .* fmin(share, 1) ./ (present + 1);
      mixing_returns[t] ~ neg_binomial_2(expected, 1 / dispersion);
      present = present .* (left + sqrt(square(left) + uncertain)) / 2;
    } else {
      present = present .* exp(-other - fishing_rates(seen ./ (reporting_rate * present), other, 2));
    }
  }
  target += normal_lpdf(log_ratio | 0, 1.5);
  mixing_spread ~ std_normal();
  level ~ normal(log(usual_share * reporting_rate * passed) - square(cohort_sd) / 2, cohort_sd);
  returns ~ neg_binomial_2_log((level + log(present / passed))[cohort] - total * since_mixing, shape);
  two_tags ~ binomial(two_tags + one_tag, kept / (2 - kept));
  seeded_returned ~ binomial_logit(seeded, location_logit);

  immediate_shedding ~ beta(1, 9);
  shedding_rate ~ exponential(100);
  location_logit ~ normal(logit_mean, logit_sd);
  logit_mean ~ normal(0, 1.5);
  logit_sd ~ std_normal();
  mortality_logit ~ normal(mortality_logit_mean, mortality_logit_sd);
  natural_mortality ~ lognormal(log(0.1), 1);
  // The log population is a shift of log_return_rate, so the Jacobian is 1.
  target += normal_lpdf(log(population) | log(2e6), 1);
  cohort_sd ~ normal(0, 0.5);
  shape ~ gamma(2, 0.1);
}
