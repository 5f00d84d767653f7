// Immediate loss and a constant rate, conditional on a tag remaining, with bayestag's default priors.
// Returns are added up by day, as bayestag adds them.
data {
  int<lower=1> N;
  vector<lower=0>[N] time;
  int<lower=0> fish[N];
  int<lower=0> one_tag[N];
  real<lower=0> mean_time;
}
parameters {
  real<lower=0, upper=1> immediate_shedding;
  real<lower=0> shedding_rate;
}
model {
  // The odds of one tag against two are 2 (1 - Q) / Q.
  vector[N] hazard = shedding_rate * time - log1m(immediate_shedding);
  immediate_shedding ~ beta(1, 4);
  shedding_rate ~ exponential(5 * mean_time);
  one_tag ~ binomial_logit(fish, log(2 * expm1(hazard)));
}
